"""Recursive filtering in second-order sections."""


def run_sections(const double[:, ::1] sections, double[:, ::1] state, double[::1] samples):
    """Filter `samples` in place, in transposed direct form II; `state` has two delays a section."""
    if sections.shape[1] != 6 or state.shape[0] != sections.shape[0] or state.shape[1] != 2:
        raise ValueError("each section needs six coefficients and two delays")
    cdef Py_ssize_t i, k
    cdef double x, y
    with nogil:
        for i in range(samples.shape[0]):
            x = samples[i]
            for k in range(sections.shape[0]):
                # The tiny term keeps a filter that decays in silence out of the slow denormal numbers.
                y = sections[k, 0] * x + state[k, 0] + 1e-200
                state[k, 0] = sections[k, 1] * x + state[k, 1] - sections[k, 4] * y
                state[k, 1] = sections[k, 2] * x - sections[k, 5] * y
                x = y
            samples[i] = x
