# Memory from the C library, which can be had without the GIL.

from libc.stdlib cimport realloc

ctypedef struct floats_t:  # working space that only grows; its owner frees `memory`
    float *memory
    size_t capacity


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


cdef inline float *space_for(floats_t *space, size_t count) except NULL nogil:
    """Room for so many floats, from a cache line boundary. What was there is lost."""
    if count > space.capacity or space.memory == NULL:
        space.memory, space.capacity = <float *>allocate(count * sizeof(float) + 64, space.memory), count
    return aligned(space.memory)
