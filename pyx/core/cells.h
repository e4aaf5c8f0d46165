/* How likely each of a batch of cells is to hold the earthquake whose first P is a given pick, the seed.
 *
 * Lengths are km on the network's map, and times are seconds after the seed. A cell is scored with its
 * times blurred by its own size. For each station, the seed's first: `sc_cells_measure`, then
 * `sc_cells_look_up`, then `sc_cells_add_station`.
 */
#ifndef SEISCORE_CELLS_H
#define SEISCORE_CELLS_H

#include <stddef.h>

#include "level.h"

enum { SC_CELLS = 80, SC_DISTANCE_NODES = 160 };

/* Every entry, beyond `count` too, must be a valid cell: the loops run to the end of a vector. */
typedef struct {
    size_t count;
    float x[SC_CELLS], y[SC_CELLS], z[SC_CELLS], top[SC_CELLS], half[SC_CELLS];
    float row[SC_CELLS]; /* the depth's place in the tables */
    float log_odds[SC_CELLS];
    /* From the station that was last measured. */
    float way[3][SC_CELLS], distance[SC_CELLS], length[SC_CELLS];
    float slowness[SC_CELLS][4]; /* time over length of P, S, crustal P and crustal S */
    /* What the seed implies. */
    float origin[SC_CELLS], seed_slope[3][SC_CELLS], seed_length[SC_CELLS], seed_variance[SC_CELLS];
} sc_cells;

typedef struct {
    float x, y, spacing; /* the first station, and how far its neighbours are */
    float ceiling, usual_depth;
} sc_cell_prior;

typedef struct {
    float least, path, speed; /* standard errors of a time: in seconds; and two shares of the time */
    float parting_s;          /* rays from farther away than this run together until near the network */
    float crustal_share[2];   /* how often the wave through the crust is picked in place of P and of S */
} sc_time_errors;

typedef struct {
    float time, variance;
    float odds[2]; /* for P and for S, over the pick's rate by chance */
} sc_cell_pick;

typedef struct {
    int is_seed;
    float delay[2];
    float horizon; /* a phase that is due before this and has no pick counts against the cell */
    size_t count;
    const sc_cell_pick *picks;
} sc_cell_station;

/* Start `log_odds` with the share of all earthquakes that each cell is assumed to hold. */
SC_DECLARE(void, sc_cells_start, (sc_cells *cells, const sc_cell_prior *prior));
#define sc_cells_start(level, ...) SC_PICK(sc_cells_start, level)(__VA_ARGS__)

/* Set `way`, `distance` and `length`. */
SC_DECLARE(void, sc_cells_measure, (sc_cells *cells, float x, float y, float depth));
#define sc_cells_measure(level, ...) SC_PICK(sc_cells_measure, level)(__VA_ARGS__)

/* Set `slowness` from a station's table, whose rows have SC_DISTANCE_NODES nodes of four floats. Node i is at
 * a distance of i * i / node_scale. Returns 0 if a node that was needed holds zero. */
SC_DECLARE(int, sc_cells_look_up, (sc_cells *cells, const float *table, float node_scale));
#define sc_cells_look_up(level, ...) SC_PICK(sc_cells_look_up, level)(__VA_ARGS__)

/* Add a station's picks, or its silence, to `log_odds`. One without picks needs no `slowness`. */
SC_DECLARE(void, sc_cells_add_station,
           (sc_cells *cells, const sc_time_errors *errors, const sc_cell_station *station));
#define sc_cells_add_station(level, ...) SC_PICK(sc_cells_add_station, level)(__VA_ARGS__)

#endif
