"""Finding invariants, energy functions, deformation modes and distributions by name.

Files hold only these names, so that reading one never runs code.
"""

from typing import Any

from fem_material.errors import InputError, suggest


class Registry[T](dict[str, T]):
    """The objects of one kind by name. `field` is the argument or key that holds such a name."""

    def __init__(self, field: str) -> None:
        self.field = field

    def named(self, name: object) -> T:
        if not isinstance(name, str) or name not in self:
            raise InputError(
                f"{self.field}: {name!r} is not known. {suggest(str(name), self)} "
                "One of your own must be registered first, with fem_material.register."
            )
        return self[name]

    def add(self, name: str, thing: T) -> None:
        """A user's own may be replaced, as when a notebook's cell runs again."""
        if not isinstance(name, str) or not name:
            raise InputError(f"register: {thing!r} needs a `name`, by which files refer to it.")
        if name in self and self[name].__module__.startswith("fem_material."):
            raise InputError(f"register: {name!r} is the name of a built-in {self.field}. Choose another.")
        self[name] = thing


def register[T](definition: T) -> T:
    """Make an extension known by its `name`, to terms, measurements and model files. Use it as a decorator.

    Args:
        definition: A subclass of `Invariant`, `EnergyFunction`, `DeformationMode` or `WeightDistribution`.

    Raises:
        InputError: Its name is that of a built-in, or it fails a check of its consistency.
    """
    hook: Any = getattr(definition, "_register", None)
    if hook is None:
        raise InputError(
            "register: expected a subclass of Invariant, EnergyFunction, DeformationMode or "
            f"WeightDistribution, not {definition!r}."
        )
    hook()
    return definition
