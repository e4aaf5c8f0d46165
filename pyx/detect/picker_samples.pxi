# Where a run's samples lie: in pieces, one after another.
#
# A long block is not copied, since a pass through memory costs as much as filtering it. Its array is held
# instead, which is safe because nobody changes a block. Short blocks are gathered in memory of our own.

ctypedef struct piece_t:
    char *data  # sample `first`
    int64_t first, end
    int64_t room_end  # how far memory of our own reaches
    PyObject *array  # NULL for memory of our own

ctypedef struct samples_t:
    sc_sample_type kind
    piece_t *pieces
    int count, capacity

cdef int64_t LONG_BLOCK = 4096


cdef inline size_t sample_bytes(const samples_t *samples) noexcept nogil:
    return 8 if samples.kind == SC_FLOAT64 else 4


cdef inline const piece_t *piece_at(const samples_t *samples, int64_t index) noexcept nogil:
    cdef int low = 0, high = samples.count - 1, middle = high
    while low < high:
        if samples.pieces[middle].first <= index:
            low = middle
        else:
            high = middle - 1
        middle = (low + high + 1) >> 1
    return &samples.pieces[low]


cdef inline char *address_in(const samples_t *samples, const piece_t *piece, int64_t index) noexcept nogil:
    return piece.data + (index - piece.first) * sample_bytes(samples)


cdef inline double sample_at(const samples_t *samples, int64_t index) noexcept nogil:
    cdef const char *address = address_in(samples, piece_at(samples, index), index)
    if samples.kind == SC_INT32:
        return (<const int32_t *>address)[0]
    return (<const float *>address)[0] if samples.kind == SC_FLOAT32 else (<const double *>address)[0]


cdef void copy_out(const samples_t *samples, int64_t first, int64_t end, char *out) noexcept nogil:
    cdef const piece_t *piece
    cdef size_t size
    while first < end:
        piece = piece_at(samples, first)
        size = (min(end, piece.end) - first) * sample_bytes(samples)
        memcpy(out, address_in(samples, piece, first), size)
        first, out = piece.end, out + size


cdef const char *slopes_of(
    sc_level level, const samples_t *samples, int64_t first, int64_t end, float *out
) noexcept nogil:
    """Each sample less the one before it, which must be kept too. Returns where the last sample lies."""
    cdef const piece_t *piece = piece_at(samples, first - 1)
    cdef int64_t count
    while first < end:
        if first == piece.end:
            piece += 1
            out[0], count = sample_at(samples, first) - sample_at(samples, first - 1), 1
        else:
            count = min(end, piece.end) - first
            sc_differences(level, samples.kind, address_in(samples, piece, first - 1), count, out)
        first, out = first + count, out + count
    return address_in(samples, piece, end - 1)


cdef piece_t *add_piece(samples_t *samples, int64_t first, int64_t room) except NULL:
    cdef piece_t *pieces
    cdef char *data = NULL
    if samples.count == samples.capacity:
        pieces = <piece_t *>realloc(samples.pieces, (2 * samples.capacity + 2) * sizeof(piece_t))
        if pieces == NULL:
            raise MemoryError
        samples.pieces, samples.capacity = pieces, 2 * samples.capacity + 2
    if room:
        data = <char *>malloc(room * sample_bytes(samples))
    if room and data == NULL:
        raise MemoryError
    samples.pieces[samples.count] = piece_t(data, first, first, first + room, NULL)
    samples.count += 1
    return &samples.pieces[samples.count - 1]


cdef int keep_samples(samples_t *samples, int64_t first, int64_t count, const char *data, array) except -1:
    """Add samples that follow those kept. `data` points into `array`."""
    cdef piece_t *piece = &samples.pieces[samples.count - 1] if samples.count else NULL
    if count >= LONG_BLOCK:
        piece = add_piece(samples, first, 0)
        piece.data, piece.array = <char *>data, <PyObject *>array
        Py_XINCREF(piece.array)
    else:
        if piece == NULL or first + count > piece.room_end:
            piece = add_piece(samples, first, max(count, min(first, LONG_BLOCK)) // count * count)
        memcpy(address_in(samples, piece, first), data, count * sample_bytes(samples))
    piece.end = first + count
    return 0


cdef void drop_pieces(samples_t *samples, int64_t before) noexcept:
    cdef int gone = 0
    while gone < samples.count and samples.pieces[gone].end <= before:
        if samples.pieces[gone].array == NULL:
            free(samples.pieces[gone].data)
        Py_XDECREF(samples.pieces[gone].array)
        gone += 1
    if gone:
        samples.count -= gone
        memmove(samples.pieces, samples.pieces + gone, samples.count * sizeof(piece_t))


cdef int release_arrays(samples_t *samples, int64_t first) except -1:
    """Copy what is kept from `first` on: the tail of a stopped channel must not hold a large array."""
    cdef piece_t *piece
    cdef char *data
    cdef int64_t start
    for place in range(samples.count):
        piece = &samples.pieces[place]
        if piece.array != NULL:
            start = max(first, piece.first)
            data = <char *>malloc((piece.end - start) * sample_bytes(samples))
            if data == NULL:
                raise MemoryError
            copy_out(samples, start, piece.end, data)
            Py_XDECREF(piece.array)
            piece[0] = piece_t(data, start, piece.end, piece.end, NULL)
    return 0
