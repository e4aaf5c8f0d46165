from libc.stdint cimport int64_t

from ..level cimport sc_level
from .c_core cimport sc_layer
from .memory cimport floats_t

cdef enum:
    MOST_LAYERS = 40

cdef class NeuralNetwork:
    cdef sc_level level
    cdef list layers
    cdef dict shapes  # rows and channels, by the name of an input or a layer
    cdef dict offsets
    cdef floats_t weights, values
    cdef sc_layer plan[MOST_LAYERS]
    # Where the values of an input or a layer are, which must be so many.
    cdef float *values_of(self, str name, Py_ssize_t count) except NULL
    # How many layers there are up to and with one.
    cdef int depth_of(self, str name) except -1
    cdef void run_layers(self, int first, int end) noexcept nogil
