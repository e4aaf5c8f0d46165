# A beam search through the volume: halve every kept cell, score the parts, keep the likeliest.
#
# A cell is scored with its times blurred by its own size, so that its score stands for all of it and a
# narrow peak cannot slip between nodes. The cost is a few hundred cells, whatever the network's size.

cdef enum:
    BEAM = 9
    PEAKS = 4  # distinct places handed on for refinement


cdef struct Cell:
    double x, y, top, half  # the middle of its top face, and half its side
    double z                # the depth at which it was scored
    double time             # the origin time that goes with it
    double score


cdef inline double blur(const double *difference, double half, double slowness, double length) noexcept nogil:
    """The variance of a time over a cell, from the difference of two gradients and the wavefront's curve."""
    cdef double curve = 0.4 * slowness * half * half / (length + half)
    cdef double slope = difference[0] ** 2 + difference[1] ** 2 + difference[2] ** 2
    return half * half * (1.0 / 3) * slope + curve * curve


cdef inline double student(double residual, double variance) noexcept nogil:
    """Student's density with three degrees of freedom, less its factor of one over the standard error."""
    cdef double kernel = 3 * variance / (3 * variance + residual * residual)
    return 0.3676 * kernel * kernel


cdef inline void keep(const Cell *cell, Cell *kept, int *count) noexcept nogil:
    """Put a cell among the best, which are in falling order."""
    cdef int i = count[0]
    if i < BEAM:
        count[0] += 1
    elif cell.score > kept[BEAM - 1].score:
        i -= 1
    else:
        return
    while i > 0 and kept[i - 1].score < cell.score:
        kept[i] = kept[i - 1]
        i -= 1
    kept[i] = cell[0]


cdef inline bint is_beside(const Cell *cell, const Cell *others, int count) noexcept nogil:
    cdef const Cell *other
    cdef int i
    for i in range(count):
        other = &others[i]
        if max(fabs(other.x - cell.x), fabs(other.y - cell.y), fabs(other.z - cell.z)) < 5 * other.half:
            return True
    return False


cdef class Search:
    """The search itself; a subclass says how likely a cell is."""

    cdef Medium medium
    cdef sc_level level
    cdef sc_cells cells  # those that wait to be scored
    cdef sc_cell_prior prior
    cdef Cell kept[BEAM]
    cdef Cell peaks[PEAKS]
    cdef int kept_count, peak_count
    cdef double zero_time  # what the cells' origin times count from

    def __cinit__(self):
        self.level = sc_choose_level()
        for i in range(SC_CELLS):
            self.cells.half[i] = 1

    cdef void score_cells(self) noexcept nogil:
        """Add the logarithm of the data's likelihood to each cell's odds, and set its origin time."""

    cdef inline void offer(self, double x, double y, double top, double half) noexcept nogil:
        cdef sc_cells *cells = &self.cells
        cdef size_t at = cells.count
        if top >= self.medium.deepest:
            return
        cells.x[at], cells.y[at], cells.top[at], cells.half[at] = x, y, top, half
        cells.z[at] = min(top + half, self.medium.deepest)
        if top < self.medium.ceiling + half:
            cells.z[at] = min(cells.z[at], self.medium.usual_depth)
        cells.count += 1
        if cells.count == SC_CELLS:
            self.keep_best()

    cdef void keep_best(self) noexcept nogil:
        cdef sc_cells *cells = &self.cells
        cdef Cell cell
        cdef size_t i
        sc_cells_start(self.level, cells, &self.prior)
        self.score_cells()
        for i in range(cells.count):
            if self.kept_count < BEAM or cells.log_odds[i] > self.kept[BEAM - 1].score:
                cell = Cell(
                    cells.x[i], cells.y[i], cells.top[i], cells.half[i], cells.z[i],
                    self.zero_time + cells.origin[i], cells.log_odds[i],
                )
                keep(&cell, self.kept, &self.kept_count)
        cells.count = 0

    cdef void explore(self, int first_site, double spacing, double hopeless) noexcept nogil:
        """Fill `peaks`, around the station that was reached first. Cells below `hopeless` are dropped."""
        cdef const Site *centre = &self.medium.sites[first_site]
        cdef Cell found[BEAM]
        cdef int i, count = 0
        cdef bint innermost = False
        cdef double x, y, half = self.medium.reach / 4
        self.prior = sc_cell_prior(centre.x, centre.y, spacing, self.medium.ceiling, self.medium.usual_depth)
        # Nested boxes of 4 x 4 x 2 cells, so that every cell is about as large as it is far away.
        while not innermost:
            innermost = half < 0.5 * spacing
            if innermost:
                # Among the stations, coarse cells blur the times most. They get a beam of their own,
                # or a passable fit far away would crowd them out before they could show a better one.
                self.narrow_down(centre, hopeless, found, &count)
            for i in range(32):
                x, y = (i % 4 * 2 - 3) * half, (i // 4 % 4 * 2 - 3) * half
                if innermost or i >= 16 or max(fabs(x), fabs(y)) > 2 * half:
                    self.offer(centre.x + x, centre.y + y, self.medium.ceiling + i // 16 * 2 * half, half)
            half /= 2
        self.narrow_down(centre, hopeless, found, &count)
        self.peak_count = 0
        for i in range(count):
            if self.peak_count == PEAKS or found[i].score < found[0].score - 5:
                break
            if not is_beside(&found[i], self.peaks, self.peak_count):
                self.peaks[self.peak_count] = found[i]
                self.peak_count += 1

    cdef void narrow_down(self, const Site *centre, double hopeless, Cell *found, int *count) noexcept nogil:
        """Split the best of the offered cells until they are small, and add the distinct ones to `found`."""
        cdef Cell parents[BEAM]
        cdef Cell cell
        cdef int i, j, parent_count
        cdef bint split = True
        cdef double away, x, y, half
        self.keep_best()
        while split:
            memcpy(parents, self.kept, sizeof(parents))
            parent_count, self.kept_count, split = self.kept_count, 0, False
            for i in range(parent_count):
                cell = parents[i]
                if cell.score < max(parents[0].score - 5.5, hopeless):
                    break
                away = sqrt(
                    (cell.x - centre.x) ** 2 + (cell.y - centre.y) ** 2 + (cell.z - centre.depth) ** 2
                )
                if not cell.half > max(16 * self.medium.least_error, 0.1 * away):
                    keep(&cell, self.kept, &self.kept_count)
                    continue
                half, split = cell.half / 2, True
                for j in range(8):
                    x, y = cell.x + (half if j & 1 else -half), cell.y + (half if j & 2 else -half)
                    self.offer(x, y, cell.top + (cell.half if j & 4 else 0), half)
            self.keep_best()
        for i in range(self.kept_count):
            if not is_beside(&self.kept[i], self.kept, i):
                keep(&self.kept[i], found, count)
        self.kept_count = 0
