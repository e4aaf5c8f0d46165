# Memory from the C library, which can be had without the GIL.

from libc.stdlib cimport realloc


cdef inline void *allocate(size_t size, void *old) except NULL nogil:
    """As `realloc`: `old` is NULL, or memory whose contents move."""
    cdef void *memory = realloc(old, size)
    if memory == NULL:
        with gil:
            raise MemoryError
    return memory


cdef inline void *with_room(void *items, int count, int *capacity, size_t item_size) except NULL nogil:
    """An array of `count` items, grown if one more would not fit."""
    if count == capacity[0]:
        items = allocate((2 * count + 2) * item_size, items)
        capacity[0] = 2 * count + 2
    return items


cdef inline float *aligned(float *memory) noexcept nogil:
    """The first cache line boundary in memory that has SC_LANES floats to spare."""
    return <float *>((<size_t>memory + 63) & ~<size_t>63)
