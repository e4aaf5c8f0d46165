"""Making and copying the frozen dataclasses that come by the thousand: blocks, picks and events.

A frozen dataclass sets each field through a Python call, which costs more than finding a pick does.
"""

from dataclasses import MISSING, fields
from types import MethodType

cdef extern from "Python.h":
    """
    static inline PyObject *slot_get(PyObject *slot, PyObject *record) {
        return Py_TYPE(slot)->tp_descr_get(slot, record, (PyObject *)Py_TYPE(record));
    }
    static inline int slot_set(PyObject *slot, PyObject *record, PyObject *value) {
        return Py_TYPE(slot)->tp_descr_set(slot, record, value);
    }
    """
    object slot_get(object slot, object record)
    int slot_set(object slot, object record, object value) except -1

cdef object blank = object.__new__


cdef class QuickInit:
    """Stands in for a class's `__init__`, and leaves wrong arguments to that one to complain of."""

    cdef readonly object __wrapped__
    cdef tuple slots, defaults
    cdef dict places

    def __init__(self, cls):
        self.__wrapped__ = cls.__init__
        self.slots = tuple([vars(cls)[field.name] for field in fields(cls)])
        self.defaults = tuple([field.default for field in fields(cls)])
        self.places = {field.name: place for place, field in enumerate(fields(cls))}

    def __get__(self, record, cls):
        return self if record is None else MethodType(self, record)

    def __call__(self, record, /, *values, **named):
        cdef Py_ssize_t place, given = len(values), missing = 0
        if given > len(self.slots):
            return self.__wrapped__(record, *values, **named)
        for place in range(given):
            slot_set(self.slots[place], record, values[place])
        for place in range(given, len(self.slots)):
            slot_set(self.slots[place], record, self.defaults[place])
            missing += self.defaults[place] is MISSING
        for name, value in named.items():
            place = self.places.get(name, -1)
            if place < given:
                return self.__wrapped__(record, *values, **named)
            slot_set(self.slots[place], record, value)
            missing -= self.defaults[place] is MISSING
        if missing:
            return self.__wrapped__(record, *values, **named)


def quick(cls):
    """Speed up a frozen dataclass that has slots, plain defaults and no `__post_init__`."""
    cls.__init__ = QuickInit(cls)
    return cls


def changed(record, /, **values):
    """`dataclasses.replace` for a `quick` class."""
    cdef QuickInit init = type(record).__init__
    copy = blank(type(record))
    for slot in init.slots:
        slot_set(slot, copy, slot_get(slot, record))
    for name, value in values.items():
        slot_set(init.slots[init.places[name]], copy, value)
    return copy


def copy_fields(record, tuple layout, dict into):
    """For each (field, key, convert), put the field's value under the key; converted, unless it is None."""
    for name, key, convert in layout:
        value = getattr(record, name)
        into[key] = value if convert is None or value is None else convert(value)
    return into
