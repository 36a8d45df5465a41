"""The model file: plain JSON with a format version, checked field by field."""

import json
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from fem_material.distributions.base import DISTRIBUTIONS, WeightDistribution
from fem_material.distributions.normal import NormalWeights
from fem_material.errors import InputError, is_number, notify, suggest, within
from fem_material.mechanics.calibration import InvariantRange
from fem_material.mechanics.terms import Term
from fem_material.model.parameters import Parameters

FORMAT = "gaussian-cann"
VERSIONS = (1, 2, 3, 4)  # a model is written in the lowest that holds it

_BUNDLED = Path(__file__).with_name("bundled")
_REQUIRED = ("format", "version", "stress_unit", "law", "terms", "correlation", "noise_std")
# The version that brought each further key. Any key that changes the energy or the draws needs a new one,
# because an earlier release would take it for metadata.
_OPTIONAL = {"calibrated_range": 1, "bootstrap": 1, "distribution": 3}
_REQUIRED_OF_TERM = ("invariant", "form", "mean", "std")
_OPTIONAL_OF_TERM = {"angles_deg": 1, "exponent": 1, "span": 2, "handover": 2, "dispersion": 4}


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
        raise InputError(f"version: expected a number from 1 to {VERSIONS[-1]}, not {content['version']!r}.")
    if content["version"] not in VERSIONS:
        raise InputError(
            f"version: this release reads versions 1 to {VERSIONS[-1]}, not {content['version']!r}. "
            "A file from a later release needs a newer gaussian-cann."
        )
    _need(content, _REQUIRED)
    _numbers("correlation", content["correlation"])
    kind, optional = DISTRIBUTIONS.named(content["law"]), _keys(_OPTIONAL, content["version"])
    if not isinstance(content["stress_unit"], str):
        raise InputError(f'stress_unit: expected text such as "kPa", not {content["stress_unit"]!r}.')
    for key in optional:
        for other in get_close_matches(key, content.keys() - set(optional), n=1, cutoff=0.9):
            notify(f"{other!r} is no field of a model file, and is kept as metadata. Did you mean {key!r}?")

    terms, ranges, replicates = [], [], []
    of_term = _keys(_OPTIONAL_OF_TERM, content["version"])
    for where, entry in _entries(content, "terms"):
        with within(where):
            _need(entry, _REQUIRED_OF_TERM)
            for key in ("mean", "std"):
                if not is_number(entry[key]):
                    raise InputError(f"{key}: expected a finite number, not {entry[key]!r}.")
            metadata = _extras(entry, _REQUIRED_OF_TERM + of_term)
            given = {key: entry[key] for key in of_term if key in entry}
            terms.append(Term(entry["invariant"], entry["form"], **given, metadata=metadata))
        for key in metadata:
            notify(
                f"{where}{key} is no field of a term in version {content['version']}, so it plays no part in "
                f"the energy. It is kept as metadata. {suggest(key, of_term)}"
            )
    for where, entry in _entries(content, "calibrated_range"):
        with within(where):
            _need(entry, ("invariant", "min", "max"))
            given = {key: entry[key] for key in ("angle_deg", "dispersion") if key in entry}
            ranges.append(InvariantRange(entry["invariant"], entry["min"], entry["max"], **given))
    for where, entry in _entries(content, "bootstrap"):
        with within(where):
            _need(entry, ("mean", "std", "correlation"))
            if not issubclass(kind, NormalWeights):
                raise InputError(f"mean: moments do not define a replicate of the law {kind.name!r}.")
            replicates.append(kind(*(_numbers(key, entry[key]) for key in ("mean", "std", "correlation"))))

    return {
        "terms": terms,
        "mean": [entry["mean"] for entry in content["terms"]],
        "std": [entry["std"] for entry in content["terms"]],
        **{key: content[key] for key in ("correlation", "stress_unit", "noise_std")},
        "law": kind.name if issubclass(kind, NormalWeights) else _distribution(kind, content),
        "calibrated_range": ranges,
        "bootstrap": replicates,
        "metadata": _extras(content, _REQUIRED + optional),
    }


def encode(model: Parameters) -> dict[str, Any]:
    """A model file's content."""
    terms = [
        _present(
            invariant=term.invariant,
            angles_deg=list(term.angles_deg) or None,
            dispersion=term.dispersion or None,
            form=term.form,
            exponent=term.exponent,
            span=term.span and list(term.span),
            handover=term.handover or None,
            mean=float(mean),
            std=float(std),
        )
        for term, mean, std in zip(model.terms, model.mean, model.std, strict=True)
    ]
    if any(each.to_json() is not None for each in model.bootstrap):
        raise InputError(f"bootstrap: a model file cannot hold replicates of the law {model.law!r}.")
    replicates = [
        {key: getattr(each, key).tolist() for key in ("mean", "std", "correlation")}
        for each in model.bootstrap
    ]
    optional = _present(
        calibrated_range=[_present(**span.to_json()) for span in model.calibrated_range] or None,
        bootstrap=replicates or None,
        distribution=model.distribution.to_json(),
    )
    version = max(
        *(_OPTIONAL[key] for key in optional),
        *(_OPTIONAL_OF_TERM.get(key, 1) for entry in terms for key in entry),
        *(term.file_version for term in model.terms),
        *(span.oriented_invariant.file_version for span in model.calibrated_range),
    )
    for entry, term in zip(terms, model.terms, strict=True):
        entry |= _metadata(term.metadata, _REQUIRED_OF_TERM + _keys(_OPTIONAL_OF_TERM, version))
    required = (
        FORMAT,
        version,
        model.stress_unit,
        model.law,
        terms,
        model.correlation.tolist(),
        model.noise_std,
    )
    metadata = _metadata(model.metadata, _REQUIRED + _keys(_OPTIONAL, version))
    return dict(zip(_REQUIRED, required, strict=True)) | optional | metadata


def _keys(versions: dict[str, int], version: int) -> tuple[str, ...]:
    return tuple(key for key, since in versions.items() if since <= version)


def _distribution(kind: type[WeightDistribution], content: dict[str, Any]) -> WeightDistribution:
    if content["version"] < _OPTIONAL["distribution"] or not isinstance(content.get("distribution"), dict):
        raise InputError(f"distribution: the law {kind.name!r} needs its parameters here, and version 3.")
    try:
        distribution = kind.from_json(content["distribution"])
        distribution.mean  # noqa: B018, since this is where bad parameters show
    except (TypeError, ValueError, LookupError, ArithmeticError) as error:
        raise InputError(f"distribution: these are not the parameters of {kind.name!r} ({error}).") from error
    return distribution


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
