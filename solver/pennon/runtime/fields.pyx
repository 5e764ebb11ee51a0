"""Sets and copies the fields of a `frozen` class, with no code written for that class."""

from dataclasses import MISSING

cdef object missing = MISSING


def initialiser(tuple names, tuple defaults, tuple factories):
    """An `__init__`. A field has a default or a factory, or MISSING for both."""

    def __init__(self, *given, **named):
        cdef Py_ssize_t k, taken = 0
        for k in range(len(names)):
            if k < len(given):
                value = given[k]
            elif (value := named.get(names[k], missing)) is not missing:
                taken += 1
            elif (value := defaults[k]) is missing:
                if factories[k] is missing:
                    raise TypeError(f"{type(self).__name__} needs {names[k]}")
                value = factories[k]()
            setattr(self, names[k], value)
        if len(given) > len(names) or taken != len(named):
            raise TypeError(f"{type(self).__name__} has the fields {', '.join(names)}, each once")

    return __init__


def replaced(given, /, **changes):
    """`dataclasses.replace`, several times as fast. Cached properties stay behind."""
    kind = type(given)
    other = object.__new__(kind)
    cdef Py_ssize_t taken = 0
    for name in <tuple?>kind.__match_args__:
        if (value := changes.get(name, missing)) is missing:
            value = getattr(given, name)
        else:
            taken += 1
        setattr(other, name, value)
    if taken != len(changes):
        raise TypeError(f"{kind.__name__} lacks one of the fields {', '.join(changes)}")
    return other


cdef class cached:
    """`functools.cached_property` without the lock of Python 3.11, which all instances of a class share."""

    cdef object compute

    def __init__(self, compute):
        self.compute = compute

    def __get__(self, instance, owner):
        if instance is None:
            return self
        value = self.compute(instance)
        setattr(instance, self.compute.__name__, value)
        return value
