"""The subroutine is compiled, and called with the invariants and constants that Abaqus would pass.

Its energy and both derivatives are compared along paths C + t D with ours, differentiated at 50 digits.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

from mpi4py import MPI

import mpmath
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh

from fem_material import GaussianCANN, InputError, Term, register
from fem_material.export import to_fortran
from fem_material.export.command import main
from fem_material.mechanics import CauchyGreen, EnergyFunction, Invariant
from fem_material.mechanics.functions import FUNCTIONS
from fem_material.mechanics.invariants import INVARIANTS

GFORTRAN = shutil.which("gfortran", path=os.pathsep.join([f"{sys.prefix}/bin", os.environ.get("PATH", "")]))
STRICT = [
    "-std=f2008",
    "-Wall",
    "-Wno-unused",
    "-Wno-unused-dummy-argument",
    "-Werror",
    "-fcheck=all",
    "-finit-real=snan",
]
TRAPS = "-ffpe-trap=invalid,zero,overflow"

mp = mpmath.mp.clone()
mp.dps = 50
MP = SimpleNamespace(
    exp=mp.exp,
    log=mp.log,
    sqrt=mp.sqrt,
    cos=mp.cos,
    sin=mp.sin,
    acos=mp.acos,
    where=lambda ask, a, b: a if ask else b,
)
STEP = mp.mpf("1e-14")
SHAPES = np.random.default_rng(0).uniform(-1, 1, (2, 3, 3))
PATHS = SHAPES + SHAPES.transpose(0, 2, 1)


class Job:
    """An exported subroutine, with the local directions and the materials that its input lines give."""

    def __init__(self, folder, subroutine, input_lines):
        if GFORTRAN is None:
            pytest.skip("gfortran is missing. make setup installs it from conda-forge, but not by pip.")
        assert (subroutine + input_lines).isascii() and max(map(len, subroutine.splitlines())) <= 72
        assert not re.search(r"(\n     &.*){20}", subroutine)
        (folder / "gcann.f").write_text(subroutine)
        self.program = folder / "job"
        sources = [folder / "gcann.f", Path(__file__).with_name("driver.f90")]
        subprocess.run([GFORTRAN, *STRICT, TRAPS, *sources, "-o", self.program], check=True)

        comments, *materials = input_lines.split("*MATERIAL, NAME=")
        vectors = comments.partition("** *ORIENTATION")[2].replace("** ", "").splitlines()[3:]
        self.directions = np.array([line.split(",") for line in vectors], float).reshape(-1, 3)
        self.materials = {}
        for name, keyword, *rows in map(str.splitlines, materials):
            options = dict(each.split("=") for each in keyword.split(", ")[2:])
            assert all(row.count(",") == 7 for row in rows[:-1]) and rows[-1].count(",") <= 7
            self.materials[name] = np.array(",".join(rows).split(","), float)
            assert int(options["PROPERTIES"]) == len(self.materials[name])
            assert int(options.get("LOCAL DIRECTIONS", 0)) == len(self.directions)
            self.incompressible = options["TYPE"] == "INCOMPRESSIBLE"

    def invariants(self, C):
        """In Abaqus' order: I1, I2, J, and then I4 and I5 of the pairs 11, 12, 22, 13, 23, 33."""
        C, J = isochoric(C)
        square, A = C @ C, self.directions
        pairs = [A[i] @ M @ A[j] for j in range(len(A)) for i in range(j + 1) for M in (C, square)]
        return np.array([np.trace(C), (np.trace(C) ** 2 - np.trace(square)) / 2, J, *pairs])

    def call(self, invariants, constants):
        """UA, UI1, the matrix of UI2, and UI3, each with a row for each set of constants."""
        A, size = self.directions, len(invariants)
        zeta = [A[i] @ A[j] for j in range(len(A)) for i in range(j)]
        rows = [(len(A), size, len(constants[0]), int(self.incompressible))]
        rows += [(*map(float, invariants), *zeta, *each) for each in constants]
        text = "".join(" ".join(map(str, row)) + "\n" for row in rows)
        done = subprocess.run([self.program], input=text, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(" ".join((done.stdout + done.stderr).split()))
        table = np.array([line.split() for line in done.stdout.splitlines()], float)
        ua, ui1, packed, ui3 = np.split(table, np.cumsum([2, size, size * (size + 1) // 2]), axis=1)
        low, high = np.sort(np.indices((size, size)), axis=0)
        return ua, ui1, packed[:, low + high * (high + 1) // 2], ui3

    def along(self, paths, constants):
        """The energy and two derivatives at t = 0 of `paths`, of shape (3, paths, sets of constants)."""
        at, rate, curvature = np.transpose([differences(self.invariants, each) for each in paths], (1, 0, 2))
        ua, ui1, ui2, ui3 = self.call(at[0], constants)
        assert not ui3.any()
        second = np.einsum("pi,kij,pj->pk", rate, ui2, rate) + curvature @ ui1.T
        return np.array([[ua[:, 0]] * len(paths), rate @ ui1.T, second])


def exported(folder, model, *weights, **options):
    material = to_fortran(model, *weights, **options)
    return Job(folder, material.subroutine, material.input_lines)


def isochoric(C):
    J = mp.sqrt(C[0] @ np.cross(C[1], C[2]))
    return C / mp.cbrt(J) ** 2, J


def differences(function, path):
    below, at, above = (function(path(t)) for t in (-STEP, mp.mpf(0), STEP))
    return np.array([at, (above - below) / (2 * STEP), (above - 2 * at + below) / STEP**2], float)


def paths_through(F):
    C = np.array(mp.matrix(F).tolist()).T @ np.array(mp.matrix(F).tolist())
    return [lambda t, D=D: C + D * t for D in PATHS]


def term_energies(terms, C):
    C = isochoric(C)[0]
    components = CauchyGreen(*np.diag(C), C[0, 1], C[0, 2], C[1, 2])
    logarithms = [mp.log(each) / 2 for each in mp.eigsy(mp.matrix(C.tolist()), eigvals_only=True)]

    def strains(term):
        if term.invariant == "stretches":
            return logarithms
        return [each.excess(components, mp.mpf(0), MP) for each in term.oriented_invariants]

    return np.array([sum(term.energy(x, MP) for x in strains(term)) for term in terms])


def largest_error(job, energies, states):
    """Of any term's energy, slope or curvature, relative to its own size. One near 0 counts as 1e-4."""
    worst = 0
    for F in states:
        paths = paths_through(F)
        ours = np.transpose([differences(energies, path) for path in paths], (1, 0, 2))
        size = np.maximum(abs(ours).max(axis=1, keepdims=True), 1e-4 * (1 + abs(ours[2]).max(axis=0)))
        worst = max(worst, (abs(job.along(paths, np.eye(ours.shape[-1])) - ours) / size).max())
    print(f"Fortran against the model: {worst:.1e}")
    return worst


def stretched(x, y, shear=0.0):
    return np.array([[x, shear, 0], [0, y, 0], [shear / 2, -shear, 1 / (x * y)]])


def model_of(terms):
    return GaussianCANN(terms, np.ones(len(terms)), np.zeros(len(terms)))


STATES = [
    np.eye(3),
    stretched(1.0001, 1.0002, 1e-4),
    stretched(1.02, 1.01, 0.01),
    stretched(1.07, 0.97, 0.05),
    stretched(0.8, 0.9, 0.1),
    stretched(1.2, 1.2),
    1.03 * stretched(1.5, 1.3, -0.3),
]


@pytest.mark.slow
def test_every_form_has_our_energy_and_derivatives_within_the_data_and_beyond(tmp_path):
    places = [("I1", (), (3, 3.1)), ("I2", (), (3, 3.12)), ("I4", (0,), (0.9, 1.21))]
    terms = [Term("I4", "square", None, (90, 60, -60, 17)), Term("I4", "exp_square", 0, (35,))]
    for at, (name, function) in enumerate(FUNCTIONS.items()):
        accepted = [place for place in places if function.accepts(INVARIANTS[place[0]])]
        if not accepted:  # the forms on the stretches are tested below
            continue
        exponent = 7.3 if function.limit_form else None
        for (invariant, angles, span), extrapolated in ((accepted[at % len(accepted)], 0), (accepted[-1], 1)):
            beyond = {"span": span, "handover": 40.0} if extrapolated else {}
            terms.append(Term(invariant, name, exponent, angles, **beyond))
    kinks = [stretched(np.sqrt(I4 + side), 1) for I4 in (0.9, 1, 1.21) for side in (-1e-9, 1e-9)]
    edge = np.sqrt(np.roots([1, -2.12, 1]).max())  # I2 = 3.12 in a strip-biaxial test
    kinks += [stretched(edge + side, 1) for side in (-1e-9, 1e-9)]
    job = exported(tmp_path, model_of(terms))
    assert largest_error(job, lambda C: term_energies(terms, C), STATES + kinks) < 1e-9


def turned(*stretches):
    """These two principal stretches and the third, about axes that lie askew."""
    return np.diag([*stretches, 1 / np.prod(stretches)]) @ np.linalg.qr(SHAPES[1])[0]


MEETING = [turned(x, x + gap) for x in (1, 0.8, 1.1) for gap in (0, 1e-11, 3e-6, 8e-6, 1e-3)]


def test_ogden_terms_are_their_closed_form_at_rest_and_where_stretches_meet(tmp_path):
    exponents = (-40, -19.5, -2, 1e-3, 0.4, 2, 7.3, 40)

    def closed_form(C):
        squares = mp.eigsy(mp.matrix(isochoric(C)[0].tolist()), eigvals_only=True)
        return np.array([2 * (sum(c ** (mp.mpf(a) / 2) for c in squares) - 3) / a**2 for a in exponents])

    job = exported(tmp_path, model_of([Term("stretches", "ogden", a) for a in exponents]))
    assert largest_error(job, closed_form, [*STATES, *MEETING, stretched(4, 0.5), turned(3, 0.3)]) < 1e-9


@pytest.mark.slow
def test_extrapolated_stretches_dispersion_and_a_fibre_through_the_thickness(tmp_path):
    span = (np.log(0.9), np.log(1.15))
    terms = [
        Term("stretches", "hencky"),
        Term("stretches", "ogden", -19, span=span, handover=-60),
        Term("stretches", "beyond", span=span, handover=-60),
        Term("stretches", "ogden", 8, span=span, handover=60),
        Term("I4", "exp_square", 6, (30, "z"), dispersion=0.1, span=(0.95, 1.1)),
        Term("I4", "exp_offset", 3, ("z",)),
    ]
    kinks = [turned(edge + side, edge + side) for edge in (0.9, 1.15) for side in (-1e-9, 1e-9)]
    job = exported(tmp_path, model_of(terms))
    assert largest_error(job, lambda C: term_energies(terms, C), STATES + MEETING + kinks) < 1e-9


def test_tension_only_fibres_are_slack_where_their_dispersed_invariant_is_below_1(tmp_path):
    terms = [Term("I4", "square", None, (angle,), dispersion=0.2) for angle in (0, "z")]
    job = exported(tmp_path, model_of(terms), tension_only=True)
    assert len(job.directions) == 2
    for x, y in [(1.1, 1), (0.9, 0.9), (0.98, 1.5)]:
        squares = np.array([x, y, 1 / (x * y)]) ** 2
        expected = np.maximum(0.2 * squares.sum() + 0.4 * squares[[0, 2]] - 1, 0) ** 2 / 2
        energy = job.along(paths_through(stretched(x, y)), np.eye(2))[0, 0]
        assert energy == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.slow
def test_the_command_writes_draws_that_are_our_membrane_with_tension_only_fibres(tmp_path, capsys):
    out, model = tmp_path / "job.f", GaussianCANN.load("prolene-calibrated")
    assert main(f"prolene-calibrated --to fortran --tension-only --samples 2 --out {out}".split()) == 0
    assert "no compression" in capsys.readouterr().out
    job = Job(tmp_path, out.read_text(), (tmp_path / "job-materials.inp").read_text())
    assert list(job.materials) == ["GCANN_MEAN", "GCANN_0", "GCANN_1"]
    assert not job.directions[:, 2].any()

    square = mesh.create_unit_square(MPI.COMM_SELF, 1, 1)
    material, D = model.bind(square, wrinkling="fibres"), SHAPES[0, :2, :2]
    start, t = fem.Constant(square, np.eye(2)), ufl.variable(fem.Constant(square, 0.0))
    F = start + t * ufl.as_matrix(D.tolist())
    slope = ufl.inner(material.membrane_piola(F), ufl.as_matrix(D.tolist()))
    ours = fem.Expression(
        ufl.as_vector([material.membrane_psi(F), slope, ufl.diff(slope, t)]), np.zeros((1, 2))
    )

    def plane_stress(t):
        F = start.value + D * t
        C = np.diag([0, 0, 1 / (F[0, 0] * F[1, 1] - F[0, 1] * F[1, 0]) ** 2])
        C[:2, :2] = F.T @ F
        return C

    for x, y in [(1, 1), (1 - 1e-9, 1.1), (1 + 1e-9, 1.1), (1.05, 0.9), (0.9, 0.8), (1.2, 1.2), (1.4, 1.3)]:
        start.value[:] = [[x, 0], [(y - 1) / 5 * (x > 1.01), y]]
        theirs = job.along([plane_stress], list(job.materials.values()))[:, 0]
        for weights, values in zip([model.mean, *model.sample(2)], theirs.T, strict=True):
            material.set_weights(weights)
            assert values == pytest.approx(ours.eval(square, np.array([0])).ravel(), rel=1e-9, abs=1e-15)


@pytest.fixture
def own():
    """Registers classes for one test."""
    before = [(registry, set(registry)) for registry in (FUNCTIONS, INVARIANTS)]
    yield register
    for registry, names in before:
        for name in set(registry) - names:
            del registry[name]


def test_a_users_own_invariants_and_function_come_free(own, tmp_path):
    @own
    class Coupling(Invariant):
        name = "coupling"

        def value(self, C, frame, xp):
            return C.contract(frame.fibre, frame.cross_fibre)

    @own
    class Area(Invariant):
        name = "area"

        def value(self, C, frame, xp):
            C = C.in_frame(frame)
            return -xp.log(xp.sqrt(C.xx * C.zz - C.xz**2)) + C.yy**-1.5 * xp.cos(xp.acos(C.xy / 2) / 3)

    @own
    class Cubic(EnergyFunction):
        name, text, latex = "cubic", "|{x}|³/3 + (2^{x} - 1)²", "{x}"

        def energy(self, x, b, xp):
            return xp.where(x.real >= 0 if xp is np else x >= 0, 1, -1) * x**3 / 3 + (2**x - 1) ** 2

        def slope(self, x, b, xp):
            size = xp.where(x.real >= 0, x, -x) if xp is np else abs(x)
            return x * size + 2 * np.log(2) * (2**x - 1) * 2**x

    terms = [
        Term("coupling", "square", angles_deg=(20,)),
        Term("area", "exp_square", 2.0, (0, 50), span=(0.8, 1.0)),
        Term("I4", "cubic", angles_deg=(0,)),
    ]
    job = exported(tmp_path, model_of(terms))
    assert len(job.directions) == 3
    assert largest_error(job, lambda C: term_energies(terms, C), STATES) < 1e-9


@pytest.mark.parametrize(
    ("slope", "cause"),
    [
        (lambda x, xp: xp.sinh(x), "sinh"),
        (lambda x, xp: np.sinh(x), "ufunc"),
        (lambda x, xp: np.sinh(x) if xp is np or x > 0 else 0, "branches on the strain"),
    ],
)
def test_a_formula_that_cannot_be_traced_is_refused_by_its_cause(slope, cause, own):
    @own
    class Hyperbolic(EnergyFunction):
        name, text, latex = "cosh", "cosh {x} - 1", "{x}"

        def energy(self, x, b, xp):
            return (xp.exp(x) + xp.exp(-x)) / 2 - 1

        def slope(self, x, b, xp):
            return slope(x, xp)

    with pytest.raises(InputError, match=f"the form 'cosh': .*{cause}"):
        to_fortran(model_of([Term("I1", "cosh")]))


def test_an_isotropic_solid_needs_no_orientation_and_takes_a_bulk_modulus(tmp_path):
    neo_hookean = GaussianCANN([Term("I1", "linear")], [300.0], [0.0])
    job = exported(tmp_path, neo_hookean, unit="Pa", bulk_modulus=2e8)
    assert not job.directions.size and not job.incompressible
    (ua,), (ui1,), (ui2,), _ = job.call([3.5, 3.4, 1.01], [job.materials["GCANN_MEAN"]])
    assert ua == pytest.approx([75e3 + 1e4, 75e3], rel=1e-12)
    assert ui1 == pytest.approx([150e3, 0, 2e6], rel=1e-12)
    assert ui2.tolist() == np.diag([0, 0, 2e8]).tolist()


def test_input_lines_that_describe_another_material_stop_the_job(reference_model, tmp_path):
    job = exported(tmp_path, reference_model)
    for directions, count, message in [
        (np.eye(3)[:2], 3, "the model has 4 weights, but GCANN_MEAN has PROPERTIES = 3"),
        (np.eye(3)[:2], 5, "PROPERTIES = 5"),
        (np.eye(3)[:1], 4, "needs LOCAL DIRECTIONS = 2"),
        (np.array([[1, 0, 0], [0.6, 0.8, 0]]), 4, "at right angles"),
    ]:
        job.directions = directions
        with pytest.raises(RuntimeError, match=message):
            job.call(job.invariants(np.eye(3) * mp.mpf(1)), [np.ones(count)])
