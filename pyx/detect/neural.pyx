"""Runs a convolutional neural network whose layers `seiscore.detect.weights` describes."""

from libc.math cimport INFINITY
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

import numpy as np

from ..level cimport sc_choose_level
from .c_core cimport SC_OUTPUT_GROUP, sc_run_layer
from .memory cimport aligned, space_for


cdef Py_ssize_t whole_groups(Py_ssize_t count):
    return (count + SC_OUTPUT_GROUP - 1) // SC_OUTPUT_GROUP * SC_OUTPUT_GROUP


cdef class NeuralNetwork:
    """A network with room for inputs of given shapes, each rows by channels."""

    def __cinit__(self, layers, inputs):
        self.level, self.layers, self.shapes = sc_choose_level(), list(layers), dict(inputs)
        if len(self.layers) > MOST_LAYERS:
            raise ValueError(f"a network has at most {MOST_LAYERS} layers")
        for layer in self.layers:
            self.shapes[layer.name] = shape_of(layer, self.shapes)
        # Zeros lie between the values, for the kernels that reach beyond an end.
        reaches = [len(layer.weights) for layer in self.layers if layer.kernel > layer.stride]
        margin = whole_groups(max(reaches, default=0))
        self.offsets, size = {}, margin
        for name, (rows, channels) in self.shapes.items():
            self.offsets[name] = size
            size += whole_groups(rows * channels) + margin
        cdef float *values = <float *>memset(space_for(&self.values, size), 0, size * sizeof(float))
        cdef float *place = space_for(&self.weights, sum([layer.weights.size for layer in self.layers]))
        cdef const float[:, ::1] weights
        cdef sc_layer *planned
        for number, layer in enumerate(self.layers):
            planned, weights = &self.plan[number], np.ascontiguousarray(layer.weights, np.float32)
            rows, channels = self.shapes[layer.source]
            planned.inputs, planned.outputs = weights.shape[0] - 1, weights.shape[1]
            planned.weights = <float *>memcpy(place, &weights[0, 0], weights.size * sizeof(float))
            place += weights.shape[0] * weights.shape[1]
            before = (layer.kernel - layer.stride) // 2 * channels
            planned.source = values + <Py_ssize_t>(self.offsets[layer.source] - before)
            planned.rows, planned.step = rows // layer.stride, layer.stride * channels
            planned.out = values + <Py_ssize_t>self.offsets[layer.name]
            planned.floor = 0 if layer.is_rectified else -INFINITY
            if layer.addend:
                planned.addend = values + <Py_ssize_t>self.offsets[layer.addend]
                planned.addend_step = planned.outputs if self.shapes[layer.addend][0] > 1 else 0

    def __dealloc__(self):
        free(self.weights.memory)
        free(self.values.memory)

    def run(self, inputs, str output):
        """The values of one layer, for arrays by the inputs' names."""
        cdef const float[:, ::1] given
        for name, array in inputs.items():
            given = np.ascontiguousarray(array, np.float32)
            memcpy(self.values_of(name, given.size), &given[0, 0], given.size * sizeof(float))
        cdef int depth = self.depth_of(output)
        with nogil:
            self.run_layers(0, depth)
        result = np.empty(self.shapes[output], np.float32)
        cdef float[:, ::1] out = result
        memcpy(&out[0, 0], self.values_of(output, result.size), result.nbytes)
        return result

    cdef float *values_of(self, str name, Py_ssize_t count) except NULL:
        rows, channels = self.shapes.get(name, (0, 0))
        if rows * channels != count or not count:
            raise ValueError(f"the network has no {name} of {count} values")
        return aligned(self.values.memory) + <Py_ssize_t>self.offsets[name]

    cdef int depth_of(self, str name) except -1:
        return [layer.name for layer in self.layers].index(name) + 1

    cdef void run_layers(self, int first, int end) noexcept nogil:
        cdef int number
        for number in range(first, end):
            sc_run_layer(self.level, &self.plan[number])


cdef tuple shape_of(layer, dict shapes):
    rows, channels = shapes.get(layer.source, (0, 0))
    inputs, outputs = layer.weights.shape
    if (
        layer.name not in shapes
        and 0 < layer.stride <= min(layer.kernel, rows)
        and rows % layer.stride == 0
        and inputs == layer.kernel * channels + 1
        and outputs > 0
        and layer.split > 0
        and outputs % SC_OUTPUT_GROUP == outputs % layer.split == 0
    ):
        shape = (rows // layer.stride * layer.split, outputs // layer.split)
        if not layer.addend or shapes.get(layer.addend) in (shape, (1, outputs)):
            return shape
    raise ValueError(f"layer {layer.name} does not fit what it is made from")
