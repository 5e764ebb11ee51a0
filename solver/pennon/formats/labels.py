"""Notices pandas objects in a spec whose labels disagree with their positions. It needs no NumPy."""

from collections.abc import Hashable, Iterator, Mapping


def label_warnings(parameters: object, variables: object) -> list[str]:
    """One for each axis that has the labels of an earlier one, in another order."""
    axes: dict[int, list[tuple[str, list[Hashable]]]] = {}
    warnings = []
    for name, labels in _axes(parameters, variables):
        alike = axes.setdefault(len(labels), [])
        if any(labels == earlier for _, earlier in alike):
            continue
        if other := next((other for other, earlier in alike if set(labels) == set(earlier)), None):
            warnings.append(
                f"{other} and {name} have the same labels in different orders, and are paired by position. "
                "Use reindex to align them."
            )
        else:
            alike.append((name, labels))
    return warnings


def has_labels(parameters: object, variables: object) -> bool:
    return next(_axes(parameters, variables), None) is not None


def _axes(parameters: object, variables: object) -> Iterator[tuple[str, list[Hashable]]]:
    values = dict(_items(parameters))
    values |= {f"{name}.{key}": value for name, fields in _items(variables) for key, value in _items(fields)}
    for name, value in values.items():
        axes = getattr(value, "axes", None)
        if isinstance(axes, list) and len(axes) in (1, 2):
            titles = [str(name)] if len(axes) == 1 else [f"the rows of {name}", f"the columns of {name}"]
            yield from zip(titles, map(list, axes), strict=True)


def _items(value: object) -> list[tuple[object, object]]:
    return list(value.items()) if isinstance(value, Mapping) else []
