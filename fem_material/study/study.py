"""The front door of a study: it checks what it is given, and starts MPI only to run."""

import copy
import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import numpy as np

from fem_material.distributions.inputs import LogNormal, Normal, RandomInput, Uniform
from fem_material.errors import InputError, is_number, require
from fem_material.model import GaussianCANN
from fem_material.protocol import Build, CaseLike, Curve
from fem_material.runtime import load_dolfinx
from fem_material.study.analysis import StudyResult
from fem_material.study.design import Design
from fem_material.study.plan import Plan

DEFAULT_SAMPLES = 256
DEFAULT_SAMPLES_FOR_PRECISION = 4096
DEFAULT_SAMPLES_FOR_RARE = 2048
FEWEST_SAMPLES_FOR_RARE = 64
DEFAULT_TRACES = 32
DEFAULT_BEYOND_DRAWS = 16
MOST_SAMPLES = 1_000_000


class Study:
    """Carries the scatter of a model's weights, and of other inputs, through a finite-element problem.

    Make it and call its methods on every rank of `comm`.

    Args:
        build: `build(comm, model)` returns the problem: see `fem_material.protocol`.
        inputs: Further random inputs by name, which `solve` gets as keyword arguments.
        limits: For some scalar outputs, a value whose probability of being exceeded is wanted.
        labels: Readable names for outputs and inputs, with their units, for the report.
        notes: Assumptions to show in the report.
        measured: For some of the problem's curves, measured ones by name, to score against the band.
        mesh, unvalidated: For the report: the mesh in a few words, and what was never validated.
        name: Of the problem. By default that of `build`.
        settings: Whatever else defines the problem, as JSON. A folder made with others is refused.
        seed, negative, method, bootstrap: As in `GaussianCANN.sample`.
        comm: The ranks to use. By default all.
        ranks_per_solve: How many ranks share one copy of the problem.
    """

    def __init__(
        self,
        build: Build,
        model: GaussianCANN,
        *,
        inputs: Mapping[str, RandomInput] | None = None,
        limits: Mapping[str, float] | None = None,
        labels: Mapping[str, str] | None = None,
        notes: Iterable[str] = (),
        measured: Mapping[str, Mapping[str, Curve]] | None = None,
        mesh: str = "",
        unvalidated: Iterable[str] = (),
        name: str | None = None,
        settings: Mapping[str, Any] | None = None,
        seed: int = 0,
        negative: str = "reject",
        method: str = "sobol",
        bootstrap: bool = False,
        comm: Any = None,
        ranks_per_solve: int = 1,
    ) -> None:
        inputs, limits, settings = dict(inputs or {}), dict(limits or {}), dict(settings or {})
        if not callable(build):
            raise InputError("build: expected a function or class to call as build(comm, model).")
        if not isinstance(model, GaussianCANN):
            raise InputError(f"model: expected a GaussianCANN, as from GaussianCANN.load, not {model!r}.")
        _check_count("seed", seed, 0)
        _check_count("ranks per solve", ranks_per_solve, 1)
        for key, law in inputs.items():
            if not isinstance(law, Normal | LogNormal | Uniform):
                raise InputError(f"inputs: {key!r} must be a Normal, LogNormal or Uniform, not {law!r}.")
        for key, limit in limits.items():
            if not is_number(limit):
                raise InputError(f"limit: {key!r} needs a finite number, not {limit!r}.")
        try:
            json.dumps(settings, allow_nan=False)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"settings: use only text, finite numbers, lists and dicts ({error})."
            ) from error

        design = Design(model, inputs, seed, method, negative, bool(bootstrap))
        if len(set(design.names)) < len(design.names):
            raise InputError("inputs: w1, w2 and so on are the names of the weights. Choose others.")
        self._comm = comm
        self._plan = Plan(
            name=name or getattr(build, "__qualname__", type(build).__name__),
            build=build,
            design=design,
            settings=settings,
            limits={key: float(limit) for key, limit in limits.items()},
            labels=dict(labels or {}),
            notes=(notes,) if isinstance(notes, str) else tuple(notes),
            ranks_per_solve=int(ranks_per_solve),
            measured={key: _measured(key, curves) for key, curves in (measured or {}).items()},
            mesh=str(mesh),
            unvalidated=(unvalidated,) if isinstance(unvalidated, str) else tuple(unvalidated),
        )

    @classmethod
    def from_case(cls, case: CaseLike, model: GaussianCANN, **options: Any) -> Self:
        """The study that `gcann-study` runs. `limits` are added to the case's; other options replace."""
        described = {
            "name": case.name,
            "inputs": case.inputs,
            "labels": case.labels,
            "settings": case.identity,
            "measured": getattr(case, "measured", None),
            "mesh": getattr(case, "mesh_summary", ""),
            "unvalidated": getattr(case, "unvalidated", ()),
        }
        limits = {**case.limits, **(options.pop("limits", None) or {})}
        return cls(
            case.build, model, **{**described, "notes": case.notes(model), "limits": limits, **options}
        )

    def run(
        self,
        samples: int | None = None,
        out: str | Path | None = None,
        *,
        precision: float | Mapping[str, float] | None = None,
        traces: int = DEFAULT_TRACES,
        progress: bool = True,
        rare: bool = False,
        beyond_draws: int = DEFAULT_BEYOND_DRAWS,
    ) -> StudyResult:
        """Solve the draws that `out` does not hold yet, and give the statistics of them all.

        Args:
            samples: How many draws: 256 by default. With `precision` it is the most, 4,096 by default.
            out: The folder for the draws and the report. Without one, nothing is kept.
            precision: Stop once the 95% interval of each mean is within this share of it, such as 0.01.
                A mapping asks that of the named outputs only.
            traces: For how many of the first draws to call the problem's `trace`.
            progress: Whether to show progress on standard error.
            rare: Estimate small probabilities, down to 1e-4. `samples` is then the most solves to spend,
                2,048 by default, and none goes to traces.
            beyond_draws: How many draws to solve again, if the study leaves the model's data, with the
                other of formula and tangent. At most a quarter of them are, and a few extreme ones.
        """
        plan = self._planned(
            samples,
            precision=precision,
            traces=traces,
            progress=progress,
            rare=rare,
            beyond_draws=beyond_draws,
        )
        return self._run(plan, None if out is None else Path(out))

    def _planned(
        self,
        samples: int | None,
        *,
        precision: float | Mapping[str, float] | None = None,
        traces: int = DEFAULT_TRACES,
        progress: bool = True,
        rare: bool = False,
        beyond_draws: int = DEFAULT_BEYOND_DRAWS,
    ) -> Plan:
        if rare and precision is not None:
            raise InputError("rare and precision each decide how many solves to spend. Give only one.")
        if samples is None:
            samples = DEFAULT_SAMPLES_FOR_RARE if rare else DEFAULT_SAMPLES
            samples = samples if precision is None else DEFAULT_SAMPLES_FOR_PRECISION
        _check_count(
            "samples" + " for rare" * rare, samples, FEWEST_SAMPLES_FOR_RARE if rare else 1, MOST_SAMPLES
        )
        _check_count("beyond draws", beyond_draws, 0)
        _check_count("traces", traces, 0)
        if precision is not None:
            shares = list(precision.values()) if isinstance(precision, Mapping) else [precision]
            if not (shares and all(is_number(share) and 0 < share < 1 for share in shares)):
                raise InputError(
                    f"precision: expected a share between 0 and 1, as 0.01 for 1%, not {precision!r}."
                )
        return replace(
            self._plan,
            samples=int(samples),
            precision=precision,
            traces=0 if rare else int(traces),
            progress=progress,
            rare=bool(rare),
            beyond_draws=int(beyond_draws),
        )

    def _run(self, plan: Plan, out: Path | None) -> StudyResult:
        return _runner().run(plan, self._comm, out)

    def _paired(self) -> Self:
        twin = copy.copy(self)
        twin._plan = replace(self._plan, design=replace(self._plan.design, paired=True))
        return twin

    def solve_draw(self, number: int, out: str | Path | None = None) -> dict[str, float]:
        """Solve one draw by its number, and give its scalars or raise its `SolveError`.

        With `out`, its fields go to `draw-NUMBER.vtu` there. The stored draws stay as they are.
        """
        _check_count("draw", number, 0, MOST_SAMPLES)
        return _runner().solve_one(self._plan, self._comm, int(number), None if out is None else Path(out))


def _runner() -> ModuleType:
    load_dolfinx()
    return require("fem_material.study.runner", extra="fem")


def _measured(name: str, curves: Mapping[str, Curve]) -> dict[str, Curve]:
    if not (isinstance(curves, Mapping) and all(isinstance(curve, Curve) for curve in curves.values())):
        raise InputError(f'measured: {name!r} needs a Curve for each specimen, as {{"disc 1": Curve(x, y)}}.')
    checked = {}
    for label, curve in curves.items():
        x, y = np.array(curve.x, dtype=float), np.array(curve.y, dtype=float)
        if x.ndim != 1 or x.shape != y.shape or not np.isfinite([x, y]).all():
            raise InputError(f"measured: {label!r} of {name!r} needs finite x and y of one length.")
        checked[str(label)] = replace(curve, x=x, y=y)
    return checked


def _check_count(name: str, value: Any, least: int, most: int | None = None) -> None:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name}: expected a whole number of {least} or more, not {value!r}.")
    if most is not None and int(value) > most:
        raise InputError(f"{name}: {value} is above the limit of {most:,}. Ask for fewer.")
