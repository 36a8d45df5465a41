"""A backend for FFCx that writes C kernels for a batch of cells, with one in each lane of the processor.

This is cross-element vectorisation (Sun, Mitchell, Kulkarni, Klöckner, Ham and Kelly, Int. J. High Perform.
Comput. Appl. 34, 2020). FFCx imports this module by its name, as a `language`, and looks up `file`,
`integral`, `form` and `expression` in it. Only the loop in batches.c can call these kernels: DOLFINx cannot.
"""

import hashlib
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from ffcx.codegeneration import C, lnodes
from ffcx.codegeneration.backend import FFCXBackend
from ffcx.codegeneration.C.formatter import math_table
from ffcx.codegeneration.integral_generator import IntegralGenerator

_OPENING = Path(__file__).with_name("lanes.c").read_text(encoding="utf-8")

VERSION = hashlib.sha256(_OPENING.encode() + Path(__file__).read_bytes()).hexdigest()[:12]
"""For the key of FFCx's cache, which otherwise knows a backend only by its name."""

_INTEGRAL = """
static void kernel_{name}(Lanes *restrict A, const Lanes *restrict w, const Lanes *restrict c,
                          const Lanes *restrict coordinate_dofs, const int *restrict entity_local_index)
{{
{body}
}}

ufcx_integral {name} = {{
  .enabled_coefficients = (bool[]){{{enabled}}},
  .tabulate_tensor_float64 = (ufcx_tabulate_tensor_float64 *)kernel_{name},
  .coordinate_element_hash = UINT64_C({geometry}),
  .domain = {domain},
}};
"""


class _LaneFormatter(C.Formatter):
    """Variables are vectors and conditions are masks. Tables, literals and indices stay scalars."""

    def __call__(self, node: Any) -> str:  # type: ignore[override]
        match node:
            case lnodes.VariableDecl() if node.symbol.dtype == lnodes.DataType.BOOL:
                return f"Mask {node.symbol.name} = {self(node.value)};\n"
            case lnodes.VariableDecl():
                return f"Lanes {node.symbol.name} = {self._vector(node.value)};\n"
            case lnodes.ArrayDecl(const=False):
                return f"Lanes {super().__call__(node).partition(' ')[2]}"
            case lnodes.Assign():
                return f"{self(node.lhs)} = {self._vector(node.rhs)};\n"
            case lnodes.LT() | lnodes.LE() | lnodes.GT() | lnodes.GE() | lnodes.EQ() | lnodes.NE():
                return f"(Mask)({self._vector(node.lhs)} {node.op} {self._vector(node.rhs)})"
            case lnodes.And():
                return f"({self(node.lhs)} & {self(node.rhs)})"
            case lnodes.Or():
                return f"({self(node.lhs)} | {self(node.rhs)})"
            case lnodes.Not():
                return f"~{self(node.arg)}"
            case lnodes.Conditional():
                return f"where({self(node.condition)}, {self._vector(node.true)}, {self._vector(node.false)})"
            case lnodes.MathFunction(function="min_value" | "max_value"):
                return f"{node.function}({', '.join(map(self._vector, node.args))})"
            case lnodes.MathFunction():
                name = math_table["float64"].get(node.function, node.function)
                return f"EACH_LANE({name}({', '.join(map(self._lane, node.args))}))"
        return super().__call__(node)

    def _vector(self, node: Any) -> str:
        return f"BROADCAST({self(node)})"

    def _lane(self, node: Any) -> str:
        """A literal stays one, so that the compiler can turn a square into a product."""
        is_literal = isinstance(node, lnodes.LiteralInt | lnodes.LiteralFloat)
        return self(node) if is_literal else f"{self._vector(node)}[lane]"


def _integral(ir: Any, domain: Any, options: Any) -> tuple[str, str]:
    name = f"{ir.expression.name}_{domain.name}"
    statements = IntegralGenerator(ir, FFCXBackend(ir, options)).generate(domain)
    return f"extern ufcx_integral {name};\n", _INTEGRAL.format(
        name=name,
        body=_LaneFormatter(options["scalar_type"])(statements),
        enabled=", ".join(str(int(each)) for each in ir.enabled_coefficients) or "0",
        geometry=ir.expression.coordinate_element_hash,
        domain=int(domain),
    )


def _file(options: Any) -> Any:
    (header, source), ending = C.file.generator(options)
    return (header, source + _OPENING), ending


file = SimpleNamespace(generator=_file, suffixes=C.file.suffixes)
integral = SimpleNamespace(generator=_integral)
form, expression = C.form, C.expression
