# A sensor: its components' traces, and the triggers that wait for the picker.

from libc.stdint cimport int64_t

from .design cimport MOST_VIEWS, design_t
from .memory cimport with_room
from .traces cimport trace_t

cdef enum:
    MOST_TRACES = 12

ctypedef struct trigger_t:
    int64_t time_ns
    int64_t due_ns  # when all the samples that the picker needs have been recorded
    int trace, view

ctypedef struct sensor_t:
    trace_t traces[MOST_TRACES]
    int order[MOST_TRACES]  # the traces, most preferred first
    int count
    trigger_t *triggers
    int trigger_count, trigger_capacity
    bint is_late  # its last block came after the time that it was waited for
    int64_t trigger_ns[MOST_VIEWS]  # in each view, the last trigger at which an onset was sought
    int64_t onset_ns[MOST_VIEWS]  # and the last clear onset
    int64_t glitch_ns  # the last rise that was no ground motion

cdef class Design:
    cdef design_t c
    cdef Design slow
    cdef readonly double time_scale
    cdef readonly int64_t latency_ns  # from an onset until its pick is final

cdef class Sensor:
    cdef sensor_t c
    cdef list designs  # keeps alive what the runs point to
    cdef list preferences
    cdef readonly list channels  # the code of each trace
    cdef bint is_unscanned  # it is on the trigger's list
    cdef trace_t *trace(self, int number) except NULL


cdef inline int add_trigger(sensor_t *sensor, trigger_t trigger) except -1 nogil:
    sensor.triggers = <trigger_t *>with_room(
        sensor.triggers, sensor.trigger_count, &sensor.trigger_capacity, sizeof(trigger_t)
    )
    sensor.triggers[sensor.trigger_count] = trigger
    sensor.trigger_count += 1
    return 0
