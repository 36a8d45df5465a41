"""The shape that docs/developing.md describes: small packages, and imports that run one way."""

import ast
import graphlib
import re
import sys
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
FILES = sorted(path for package in ("fem_material", "fit") for path in (ROOT / package).rglob("*.py"))
MODULES = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in FILES}

# A module belongs to the longest name here that begins its own. It may import its own layer and those above.
ORDER = """
    fem_material.arrays fem_material.errors fem_material.console fem_material.files fem_material.units
    fem_material.text fem_material.page fem_material.toml_text
    fem_material.runtime fem_material.version fem_material.provenance
    fem_material.registry
    fem_material.mechanics
    fem_material.distributions
    fem_material.forms
    fem_material.model
    fem_material.protocol
    fem_material.export
    fem_material.solver
    fem_material.problems.meshes
    fem_material.problems
    fem_material.study.design fem_material.study.plan
    fem_material.study.store
    fem_material.study.ranks
    fem_material.study.statistics
    fem_material.study.rare
    fem_material.study.result fem_material.study.ranking fem_material.study.decision
    fem_material.study.alternatives.factors fem_material.study.alternatives.materials
    fem_material.study.alternatives.target fem_material.study.alternatives.result
    fem_material.study.report
    fem_material.study
    fem_material

    fit.data
    fit.readers.common
    fit.readers.files
    fit.readers.layout
    fit.readers.physics
    fit.readers
    fit.library fit.settings
    fit.pointwise
    fit.hierarchical
    fit.latent
    fit.checks
    fit.methods
    fit.result fit.specimen
    fit.groups
    fit.report
    fit
"""
LAYERS = ORDER.split()


def imported(module):
    """Every module that it imports anywhere, inside functions and for types too."""
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                choices = (inner, f"{inner}.__init__", f"{node.module}.__init__")
                yield next((name for name in choices if name in MODULES), node.module)


IMPORTS = {module: set(imported(module)) for module in MODULES}


def level(module):
    return LAYERS.index(max((layer for layer in LAYERS if f"{module}.".startswith(f"{layer}.")), key=len))


def test_imports_run_one_way_between_packages():
    pairs = [(module, name) for module, names in IMPORTS.items() for name in names & MODULES.keys()]
    assert [pair for pair in pairs if level(pair[1]) > level(pair[0])] == []


def test_no_modules_import_each_other_in_a_circle():
    assert set(graphlib.TopologicalSorter(IMPORTS).static_order()) >= MODULES.keys()  # or a CycleError


def test_only_the_fitter_imports_torch():
    users = {module for module, names in IMPORTS.items() if any(name.startswith("torch") for name in names)}
    assert users and not {module for module in users if level(module) < LAYERS.index("fit.pointwise")}


def test_no_package_imports_anothers_private_name():
    for module, path in MODULES.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith(("fem_material", "fit")):
                assert not [alias.name for alias in node.names if re.match("_[^_]", alias.name)], module


def test_no_class_name_is_used_twice():
    texts = (path.read_text(encoding="utf-8") for path in FILES)
    names = Counter(name for text in texts for name in re.findall(r"^class (\w+)", text, re.MULTILINE))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_folder_is_crowded():
    sizes = Counter(path.parent for path in FILES if path.name != "__init__.py")
    assert {folder: size for folder, size in sizes.items() if size > 16} == {}


def test_nothing_beside_the_script_hides_a_standard_module():
    # `python fit/discover.py` puts fit/ first on the import path.
    assert not {path.stem for path in (ROOT / "fit").iterdir()} & sys.stdlib_module_names
