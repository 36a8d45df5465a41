"""The model file: plain JSON with a format version, checked field by field."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from fem_material.errors import InputError, check_choice, is_number, notify, suggest, within
from fem_material.model.parameters import Parameters
from fem_material.model.terms import PAPER_FORMS, InvariantRange, Term
from fem_material.model.weight_law import LAWS, WeightLaw

FORMAT = "gaussian-cann"
VERSIONS = (1, 2)  # 2 adds spans and forms, and is written only for a model that has them

_BUNDLED = Path(__file__).with_name("bundled")
_REQUIRED = ("format", "version", "stress_unit", "law", "terms", "correlation", "noise_std")
_OPTIONAL = ("calibrated_range", "bootstrap")
_TERM_KEYS = ("invariant", "form", "mean", "std", "exponent", "angles_deg")
_LATER_TERM_KEYS = {1: (), 2: ("span", "handover")}


def locate(source: str | Path) -> Path:
    """The file behind a bundled name or a path. A folder stands for the `model.json` in it."""
    bundled = {path.stem: path for path in sorted(_BUNDLED.glob("*.json"))}
    path = Path(source)
    if isinstance(source, str) and source in bundled:
        if path.is_file() or (path / "model.json").is_file():
            notify(f"{source!r} is read as the bundled model. For your own of that name, write ./{source}")
        return bundled[source]
    if path.is_dir():
        path /= "model.json"
    if not path.is_file():
        raise InputError(f"{path} is neither a file nor a bundled model ({', '.join(bundled)}).")
    return path


def read(path: Path) -> Any:
    try:
        # From bytes, json detects UTF-16 and byte-order marks by itself.
        return json.loads(path.read_bytes(), object_pairs_hook=_without_repeats)
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"not valid JSON in UTF-8 ({error}).") from error
    except InputError:
        raise
    except ValueError as error:  # Python's own limit on the digits of a whole number
        raise InputError("a number has thousands of digits, so the file is damaged.") from error


def decode(content: Any) -> dict[str, Any]:
    """The arguments of `GaussianCANN`, from a model file's content."""
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f'format: a model file is a JSON object with "format": "{FORMAT}".')
    _need(content, ("version",))
    if not is_number(content["version"]):
        raise InputError(f"version: expected the number 1 or 2, not {content['version']!r}.")
    if content["version"] not in VERSIONS:
        raise InputError(
            f"version: this release reads versions 1 and 2, not {content['version']!r}. "
            "A file from a later release needs a newer gaussian-cann."
        )
    _need(content, _REQUIRED)
    _numbers("correlation", content["correlation"])
    check_choice("law", content["law"], LAWS)
    if not isinstance(content["stress_unit"], str):
        raise InputError(f'stress_unit: expected text such as "kPa", not {content["stress_unit"]!r}.')
    for key in _OPTIONAL:
        for other in get_close_matches(key, content.keys() - set(_OPTIONAL), n=1, cutoff=0.9):
            notify(f"{other!r} is no field of a model file, and is kept as metadata. Did you mean {key!r}?")

    terms, ranges, replicates = [], [], []
    later = _LATER_TERM_KEYS[content["version"]]
    for where, entry in _entries(content, "terms"):
        with within(where):
            _need(entry, _TERM_KEYS[:4])
            for key in ("mean", "std"):
                if not is_number(entry[key]):
                    raise InputError(f"{key}: expected a finite number, not {entry[key]!r}.")
            shape = (entry["invariant"], entry["form"], entry.get("exponent"), entry.get("angles_deg", ()))
            tangent = {key: entry[key] for key in later if key in entry}
            terms.append(Term(*shape, **tangent, metadata=_extras(entry, _TERM_KEYS + later)))
    for where, entry in _entries(content, "calibrated_range"):
        with within(where):
            _need(entry, ("invariant", "min", "max"))
            ranges.append(
                InvariantRange(entry["invariant"], entry["min"], entry["max"], entry.get("angle_deg"))
            )
    for where, entry in _entries(content, "bootstrap"):
        with within(where):
            _need(entry, ("mean", "std", "correlation"))
            moments = [_numbers(key, entry[key]) for key in ("mean", "std", "correlation")]
            replicates.append(WeightLaw(content["law"], *moments))

    return {
        "terms": terms,
        "mean": [entry["mean"] for entry in content["terms"]],
        "std": [entry["std"] for entry in content["terms"]],
        **{key: content[key] for key in ("correlation", "stress_unit", "law", "noise_std")},
        "calibrated_range": ranges,
        "bootstrap": replicates,
        "metadata": _extras(content, _REQUIRED + _OPTIONAL),
    }


def encode(model: Parameters) -> dict[str, Any]:
    version = 1 + any(term.span or term.handover or term.form not in PAPER_FORMS for term in model.terms)
    terms = [
        _present(
            invariant=term.invariant,
            angles_deg=list(term.angles_deg) or None,
            form=term.form,
            exponent=term.exponent,
            span=term.span and list(term.span),
            handover=term.handover or None,
            mean=float(mean),
            std=float(std),
        )
        | _metadata(term.metadata, _TERM_KEYS + _LATER_TERM_KEYS[version])
        for term, mean, std in zip(model.terms, model.mean, model.std, strict=True)
    ]
    replicates = [
        {key: getattr(law, key).tolist() for key in ("mean", "std", "correlation")} for law in model.bootstrap
    ]
    return _present(
        format=FORMAT,
        version=version,
        stress_unit=model.stress_unit,
        law=model.law,
        terms=terms,
        correlation=model.correlation.tolist(),
        noise_std=model.noise_std,
        calibrated_range=[_present(**asdict(span)) for span in model.calibrated_range] or None,
        bootstrap=replicates or None,
    ) | _metadata(model.metadata, _REQUIRED + _OPTIONAL)


def _entries(content: dict[str, Any], key: str) -> Iterator[tuple[str, dict[str, Any]]]:
    entries = content.get(key, [])
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"{key}: expected a list of objects.")
    return ((f"{key}[{index}].", entry) for index, entry in enumerate(entries))


def _need(entry: dict[str, Any], keys: tuple[str, ...]) -> None:
    for key in keys:
        if key not in entry:
            others = [other for other in entry if suggest(other, [key]).startswith("Did")]
            raise InputError(f"{key}: missing." + (f" Is {others[0]!r} a misspelling?" if others else ""))


def _numbers(name: str, values: Any) -> Any:
    """NumPy would take "0.5" and true for numbers."""
    if isinstance(values, list):
        return [_numbers(f"{name}[{index}]", value) for index, value in enumerate(values)]
    if not is_number(values):
        raise InputError(f"{name}: expected a finite number, not {values!r}.")
    return values


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise InputError(f"{key}: given twice in one object. Keep one.")
        content[key] = value
    return content


def _extras(entry: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    """The keys that are only carried along. They must be fit to be saved again."""
    rest = {key: value for key, value in entry.items() if key not in keys}
    for key, value in rest.items():
        try:
            json.dumps({key: value}, allow_nan=False, ensure_ascii=False).encode()
        except UnicodeEncodeError as error:
            raise InputError(f"{key!a}: holds half of a Unicode character. Remove it.") from error
        except ValueError as error:
            raise InputError(f"{key}: JSON has no NaN or Infinity. Write null instead.") from error
    return rest


def _present(**fields: Any) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None}


def _metadata(metadata: Any, reserved: tuple[str, ...]) -> dict[str, Any]:
    if clashes := sorted(set(metadata) & set(reserved)):
        raise InputError(f"metadata: {clashes[0]!r} is a field of the model file. Use another key.")
    return dict(metadata)
