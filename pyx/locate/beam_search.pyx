# cython: cpow=True
"""A beam search through the volume: halve every kept cell, score the parts, keep the likeliest.

A cell is scored with its times blurred by its own size, so that its score stands for all of it and a
narrow peak cannot slip between nodes. The cost is a few hundred cells, whatever the network's size.
"""

from libc.math cimport fabs, sqrt
from libc.string cimport memcpy

from ..level cimport sc_choose_level
from .core cimport SC_CELLS, sc_cells_start
from .travel_times cimport Site

# Cells and peaks this far below the best, in log odds, hold under 1% of its probability.
cdef double CELL_MARGIN = 5.5, PEAK_MARGIN = 5
# A cell is small enough for a fit to take over at this share of its distance, or at what P runs in
# a few of the least timing errors.
cdef double FINEST_SHARE = 0.1, FINEST_KM_PER_S = 16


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


cdef class BeamSearch:
    """The search itself; a subclass says how likely a cell is."""

    def __cinit__(self):
        self.level = sc_choose_level()
        for i in range(SC_CELLS):
            self.cells.half[i] = 1

    cdef void score_cells(self) noexcept nogil:
        pass

    cdef void explore(self, int first_site, double spacing, double hopeless) noexcept nogil:
        cdef const Site *centre = &self.times.sites[first_site]
        cdef Cell found[BEAM]
        cdef int i, count = 0
        cdef bint innermost = False
        cdef double x, y, half = self.times.reach_km / 4, ceiling = self.times.ceiling_km
        self.prior = sc_cell_prior(centre.x, centre.y, spacing, ceiling, self.times.usual_depth_km)
        for i in range(8):  # below the boxes that follow, a few wide cells reach to the bottom
            x, y = (i % 2 * 2 - 1) * 2 * half, (i // 2 % 2 * 2 - 1) * 2 * half
            offer(self, centre.x + x, centre.y + y, ceiling + (1 + i // 4) * 4 * half, 2 * half)
        # Nested boxes of 4 x 4 x 2 cells, so that every cell is about as large as it is far away.
        while not innermost:
            innermost = half < 0.5 * spacing
            if innermost:
                # Among the stations, coarse cells blur the times most. They get a beam of their own,
                # or a passable fit far away would crowd them out before they could show a better one.
                narrow_down(self, centre, hopeless, found, &count)
            for i in range(32):
                x, y = (i % 4 * 2 - 3) * half, (i // 4 % 4 * 2 - 3) * half
                if innermost or i >= 16 or max(fabs(x), fabs(y)) > 2 * half:
                    offer(self, centre.x + x, centre.y + y, ceiling + i // 16 * 2 * half, half)
            half /= 2
        narrow_down(self, centre, hopeless, found, &count)
        self.peak_count = 0
        for i in range(count):
            if self.peak_count == PEAKS or found[i].score < found[0].score - PEAK_MARGIN:
                break
            if not is_beside(&found[i], self.peaks, self.peak_count):
                self.peaks[self.peak_count] = found[i]
                self.peak_count += 1


cdef void narrow_down(
    BeamSearch search, const Site *centre, double hopeless, Cell *found, int *count
) noexcept nogil:
    """Split the best of the offered cells until they are small, and add the distinct ones to `found`."""
    cdef Cell parents[BEAM]
    cdef Cell cell
    cdef int i, j, parent_count
    cdef bint split = True
    cdef double away, x, y, half
    keep_best(search)
    while split:
        memcpy(parents, search.kept, sizeof(parents))
        parent_count, search.kept_count, split = search.kept_count, 0, False
        for i in range(parent_count):
            cell = parents[i]
            if cell.score < max(parents[0].score - CELL_MARGIN, hopeless):
                break
            away = sqrt((cell.x - centre.x) ** 2 + (cell.y - centre.y) ** 2 + (cell.z - centre.depth) ** 2)
            if not cell.half > max(FINEST_KM_PER_S * search.times.least_error_s, FINEST_SHARE * away):
                keep(&cell, search.kept, &search.kept_count)
                continue
            half, split = cell.half / 2, True
            for j in range(8):
                x, y = cell.x + (half if j & 1 else -half), cell.y + (half if j & 2 else -half)
                offer(search, x, y, cell.top + (cell.half if j & 4 else 0), half)
        keep_best(search)
    for i in range(search.kept_count):
        if not is_beside(&search.kept[i], search.kept, i):
            keep(&search.kept[i], found, count)
    search.kept_count = 0


cdef inline void offer(BeamSearch search, double x, double y, double top, double half) noexcept nogil:
    cdef sc_cells *cells = &search.cells
    cdef size_t at = cells.count
    if top >= search.times.deepest_km:
        return
    cells.x[at], cells.y[at], cells.top[at], cells.half[at] = x, y, top, half
    cells.z[at] = min(top + half, search.times.deepest_km)
    if top < search.times.ceiling_km + half:
        cells.z[at] = min(cells.z[at], search.times.usual_depth_km)
    cells.count += 1
    if cells.count == SC_CELLS:
        keep_best(search)


cdef void keep_best(BeamSearch search) noexcept nogil:
    cdef sc_cells *cells = &search.cells
    cdef Cell cell
    cdef size_t i
    sc_cells_start(search.level, cells, &search.prior)
    search.score_cells()
    for i in range(cells.count):
        if search.kept_count < BEAM or cells.log_odds[i] > search.kept[BEAM - 1].score:
            cell = Cell(
                cells.x[i], cells.y[i], cells.top[i], cells.half[i], cells.z[i],
                search.zero_time + cells.origin[i], cells.log_odds[i],
            )
            keep(&cell, search.kept, &search.kept_count)
    cells.count = 0
