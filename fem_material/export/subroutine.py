"""The terms as the source of UANISOHYPER_INV, Abaqus/Standard's user subroutine for an energy of invariants.

Abaqus passes the invariants of the isochoric C in `ainv`. I1, I2 and J are numbers 1 to 3, and a·Cb for its
local directions α ≤ β is number 4 + 2(α - 1) + β(β - 1). The directions are taken as the warp, the shute and
the normal. These invariants are then C's own components, from which any other invariant follows.
"""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from fem_material.errors import InputError
from fem_material.export.fixed_form import Assignments, comment, number, statement
from fem_material.export.principal import PRINCIPAL_ROUTINES
from fem_material.export.tracing import TRACING, Formula, derivative, is_constant
from fem_material.mechanics.invariants import I2, OrientedInvariant, Stretches
from fem_material.mechanics.kinematics import CauchyGreen
from fem_material.mechanics.terms import Term, invariants_of
from fem_material.model.equation import spell_term

_AT_REST = {1: 3.0, 2: 3.0, 4: 1.0, 6: 0.0, 8: 1.0, 10: 0.0, 12: 0.0}  # by Abaqus' numbers
_FIRST_NUMBERS = (4, 6, 10)  # of the invariants that each local direction brings
_AINV = {n: Formula(f"ainv({n})") for n in _AT_REST}
# Czz comes from I1, so that a sheet needs no local direction out of its plane.
_C = CauchyGreen(_AINV[4], _AINV[8], _AINV[1] - _AINV[4] - _AINV[8], _AINV[6], _AINV[10], _AINV[12])
_X, _WEIGHT = Formula("x"), Formula("w")
_SLACK = -1e-12  # as in the forms, a fibre at rest has its taut stiffness

_OPENING = """\
      subroutine uanisohyper_inv(ainv, ua, zeta, nfibers, ninv,
     &    ui1, ui2, ui3, temp, noel, cmname, incmpflag, ihybflag,
     &    numstatev, statev, numfieldv, fieldv, fieldvinc,
     &    numprops, props)
C     Every type is declared, so aba_param.inc is not needed.
      implicit none
      character(len=80) cmname
      integer nfibers, ninv, noel, incmpflag, ihybflag
      integer numstatev, numfieldv, numprops
      double precision ainv(ninv), ua(2), zeta(*), temp
      double precision ui1(ninv), ui2(ninv*(ninv+1)/2)
      double precision ui3(ninv*(ninv+1)/2), props(numprops)
      double precision statev(*), fieldv(*), fieldvinc(*)
      integer nterms, ndirs
      parameter (nterms = {terms}, ndirs = {directions})
      double precision x, dx(15), d2x(120), f(0:2)
      logical bulk
C
      bulk = incmpflag == 0 .and. numprops == nterms + 1
      if (numprops /= nterms .and. .not. bulk) then
        write (6, *) 'gcann: the model has', nterms, 'weights, but ',
     &      trim(cmname), ' has PROPERTIES =', numprops
        stop 1
      end if
      if (nfibers < ndirs) then
        write (6, *) 'gcann: ', trim(cmname),
     &      ' needs LOCAL DIRECTIONS =', ndirs
        stop 1
      end if
      if (any(abs(zeta(1:ndirs*(ndirs-1)/2)) > 1d-6)) then
        write (6, *) 'gcann: the local directions must be the warp, ',
     &      'shute and normal, at right angles, and not the fibres.'
        stop 1
      end if
      ua = 0
      ui1 = 0
      ui2 = 0
      ui3 = 0"""

_CLOSING = """\
C
C     With TYPE=COMPRESSIBLE, the last constant is K in K (J - 1)^2/2.
      ua(1) = ua(2)
      if (bulk) then
        ua(1) = ua(1) + props(numprops) * (ainv(3) - 1)**2 / 2
        ui1(3) = props(numprops) * (ainv(3) - 1)
        ui2(6) = props(numprops)
      end if
      end
C
C     The chain rule. f holds an energy and its two derivatives by x.
C     dx and d2x hold those of x by ainv, in the order of ui1 and ui2.
      subroutine gcann_add(f, dx, d2x, ninv, energy, ui1, ui2)
      implicit none
      integer ninv, i, j, k
      double precision f(0:2), dx(*), d2x(*), energy, ui1(*), ui2(*)
      energy = energy + f(0)
      do j = 1, min(ninv, 15)
        ui1(j) = ui1(j) + f(1) * dx(j)
        do i = 1, j
          k = i + j*(j-1)/2
          ui2(k) = ui2(k) + f(2) * dx(i) * dx(j) + f(1) * d2x(k)
        end do
      end do
      end"""


class SubroutineSource:
    """The Fortran for these `terms`, whose weights are the material's constants.

    Attributes:
        directions: How many local directions it reads, from 0 to 3.
        lines: The subroutine, and those that it calls.
    """

    def __init__(self, terms: Sequence[Term], tension_only: bool) -> None:
        self.directions = 0
        self._terms, self._tension_only = terms, tension_only
        body, routines = [], []
        scalars = invariants_of(term for term in terms if not isinstance(term.argument, Stretches))
        for at, each in enumerate(scalars, start=1):
            with _refusing(f"the invariant {each.invariant.name}"):
                routines += self._invariant_routine(at, each)
            body += self._statements(at, each)
        if calls := self._calls(OrientedInvariant(Stretches(0))):
            self.directions = 3
            body += ["C", *statement("call gcann_stretches(ainv, props, ua(2), ui1, ui2)")]
            lines = (line for call in calls for line in statement(call))
            routines += PRINCIPAL_ROUTINES.format(calls="\n".join(lines)).splitlines()
        for at, term in enumerate(terms, start=1):
            with _refusing(f"the form {term.form!r}"):
                routines += _term_routine(at, term)
        opening = _OPENING.format(terms=len(terms), directions=self.directions)
        self.lines = [*opening.splitlines(), *body, *_CLOSING.splitlines(), *routines]

    def _calls(self, oriented: OrientedInvariant) -> list[str]:
        return [
            f"call gcann_term{at}(x, props({at}), f)"
            for at, term in enumerate(self._terms, start=1)
            for each in term.oriented_invariants
            if each == oriented
        ]

    def _statements(self, index: int, oriented: OrientedInvariant) -> list[str]:
        """Those that add every term on one invariant."""
        may_be_slack = self._tension_only and oriented.invariant.tension_only
        adding = ["f = 0", *self._calls(oriented), "call gcann_add(f, dx, d2x, ninv, ua(2), ui1, ui2)"]
        lines = [line for text in adding for line in statement(text, depth=may_be_slack)]
        if may_be_slack:
            lines = [*statement(f"if (x > {number(_SLACK)}) then"), *lines, *statement("end if")]
        call = statement(f"call gcann_invariant{index}(ainv, x, dx, d2x)")
        return ["C", *comment(f"The terms on {oriented.spell()}"), *call, *lines]

    def _invariant_routine(self, index: int, oriented: OrientedInvariant) -> list[str]:
        x = _AINV[2] - 3 if type(oriented.invariant) is I2 else oriented.excess(_C, xp=TRACING)
        first = {n: derivative(x, variable) for n, variable in _AINV.items()}
        if all(map(is_constant, first.values())):  # a linear one is written out plainly, without round-off
            first = {n: round(slope, 15) for n, slope in first.items()}
            x = sum(slope * (_AINV[n] - _AT_REST[n]) for n, slope in first.items())
        second = {
            i + j * (j - 1) // 2: derivative(first[i], _AINV[j])
            for i, j in itertools.combinations_with_replacement(_AINV, 2)
        }
        first, second = ({n: d for n, d in each.items() if not is_constant(d, 0)} for each in (first, second))
        self.directions = max(self.directions, sum(n <= max(first, default=0) for n in _FIRST_NUMBERS))
        return _routine(
            f"x = {oriented.spell()} less its value at rest, and its derivatives",
            f"gcann_invariant{index}(ainv, x, dx, d2x)",
            "ainv(*), x, dx(15), d2x(120)",
            {"x": x, "dx": 0.0, "d2x": 0.0}
            | {f"dx({n})": each for n, each in first.items()}
            | {f"d2x({n})": each for n, each in second.items()},
        )


def _term_routine(index: int, term: Term) -> list[str]:
    slope = term.slope(_X, TRACING)
    values = (term.energy(_X, TRACING), slope, derivative(slope, _X))
    span = ", extrapolated outside {:.4g} to {:.4g}".format(*term.span) if term.span else ""
    added = {f"f({order})": value for order, value in enumerate(values) if not is_constant(value, 0)}
    return _routine(
        f"Term {index}: w {spell_term(term)}{span}. Adds the energy of one x to f(0), and two "
        "derivatives to f(1) and f(2).",
        f"gcann_term{index}(x, w, f)",
        "x, w, f(0:2)",
        {name: Formula(name) + _WEIGHT * value for name, value in added.items()},
    )


def _routine(purpose: str, signature: str, variables: str, results: dict[str, Any]) -> list[str]:
    assignments = Assignments(results)
    parts = f", t({assignments.parts})" if assignments.parts else ""
    opening = (f"subroutine {signature}", "implicit none", f"double precision {variables}{parts}")
    declared = [line for text in opening for line in statement(text)]
    return ["C", *comment(purpose), *declared, *assignments.lines, *statement("end")]


@contextmanager
def _refusing(what: str) -> Iterator[None]:
    """Name the user's own formula that could not be traced."""
    try:
        yield
    except (TypeError, AttributeError, ValueError, ArithmeticError) as error:
        raise InputError(
            f"Fortran cannot be written for {what}: {error}. Its formula may use only arithmetic, "
            "comparisons, and xp's exp, log, sqrt, cos, acos and where."
        ) from error
