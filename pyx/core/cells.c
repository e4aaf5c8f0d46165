#include "cells.h"

#include "vector.h"

#include "formulas.h"

#define AT(array) lanes_load((array) + at)

/* A coarse stand-in for the detection range: a station as near as the seed's picks P 8 times in 10. */
#define FAR_PICKED 0.3f
#define NEAR_PICKED 0.5f
#define S_PER_P 0.6f
#define WINDOW_ERRORS 4 /* picks farther from their due time are passed over */

#if SC_WIDTH > 1
typedef float four __attribute__((vector_size(16)));

SC_INLINE four four_between(four a, four b, float share) { return a + share * (b - a); }
#else
typedef struct {
    float lane[4];
} four;

SC_INLINE four four_between(four a, four b, float share) {
    for (int i = 0; i < 4; i++)
        a.lane[i] += share * (b.lane[i] - a.lane[i]);
    return a;
}
#endif

SC_INLINE four four_load(const float *from) {
    four value;
    memcpy(&value, from, sizeof value);
    return value;
}

void SC_AT_LEVEL(sc_cells_start)(sc_cells *cells, const sc_cell_prior *prior) {
    for (size_t at = 0; at < cells->count; at += SC_WIDTH) {
        const lanes half = AT(cells->half), x = AT(cells->x) - prior->x, y = AT(cells->y) - prior->y;
        const lanes top = sc_odds_above(AT(cells->top), prior->ceiling, prior->usual_depth);
        const lanes bottom = sc_odds_above(AT(cells->top) + 2 * half, prior->ceiling, prior->usual_depth);
        const lanes squared = prior->spacing * prior->spacing + half * half + x * x + y * y;
        const lanes area = half * half * prior->spacing / (squared * lanes_sqrt(squared));
        const lanes share = (bottom - top) / ((1 + bottom) * (1 + top)) * area;
        lanes_store(cells->log_odds + at, lanes_log(share + 1e-37f));
    }
}

void SC_AT_LEVEL(sc_cells_measure)(sc_cells *cells, float x, float y, float depth) {
    for (size_t at = 0; at < cells->count; at += SC_WIDTH) {
        const lanes east = AT(cells->x) - x, north = AT(cells->y) - y, down = AT(cells->z) - depth;
        const lanes squared = sc_squared_distance(east, north, east * y - north * x);
        const lanes length = lanes_sqrt(squared + down * down), per_km = 1 / length;
        lanes_store(cells->way[0] + at, east * per_km);
        lanes_store(cells->way[1] + at, north * per_km);
        lanes_store(cells->way[2] + at, down * per_km);
        lanes_store(cells->distance + at, lanes_sqrt(squared));
        lanes_store(cells->length + at, length);
    }
}

int SC_AT_LEVEL(sc_cells_look_up)(sc_cells *restrict cells, const float *restrict table, float node_scale) {
    float across[SC_CELLS], down[SC_CELLS];
    int32_t node[SC_CELLS];
    int is_whole = 1;
    for (size_t at = 0; at < cells->count; at += SC_WIDTH) {
        const lanes column = lanes_sqrt(AT(cells->distance) * node_scale);
        lanes_store(across + at, lanes_min(column, lanes_of(SC_DISTANCE_NODES - 1.001f)));
    }
    for (size_t i = 0; i < cells->count; i++) {
        const int32_t row = (int32_t)cells->row[i], column = (int32_t)across[i];
        node[i] = 4 * (row * SC_DISTANCE_NODES + column);
        across[i] -= (float)column, down[i] = cells->row[i] - (float)row;
    }
    for (size_t i = 0; i < cells->count; i++) {
        const float *a = table + node[i], *b = a + 4 * SC_DISTANCE_NODES;
        const four near = four_between(four_load(a), four_load(b), down[i]);
        const four far = four_between(four_load(a + 4), four_load(b + 4), down[i]);
        const four slowness = four_between(near, far, across[i]);
        memcpy(cells->slowness[i], &slowness, sizeof slowness);
        is_whole &= a[0] * a[4] * b[0] * b[4] > 0;
    }
    return is_whole;
}

/* The part of the model's error that is one station's alone. */
SC_INLINE lanes own_variance(const sc_time_errors *errors, lanes travel) {
    return sc_model_variance(lanes_min(travel, lanes_of(errors->parting_s)), errors->least, errors->path);
}

SC_INLINE void take_seed(sc_cells *cells, size_t at, const sc_time_errors *errors, lanes slowness, float delay) {
    const lanes travel = slowness * AT(cells->length);
    for (int axis = 0; axis < 3; axis++)
        lanes_store(cells->seed_slope[axis] + at, AT(cells->way[axis]) * slowness);
    lanes_store(cells->seed_length + at, AT(cells->length));
    lanes_store(cells->seed_variance + at, own_variance(errors, travel));
    lanes_store(cells->origin + at, -travel - delay);
}

/* The variance over a cell of the time from the seed to a wave here. */
SC_INLINE lanes blur(const sc_cells *cells, size_t at, lanes slowness) {
    lanes sum = lanes_of(0);
    for (int axis = 0; axis < 3; axis++) {
        const lanes slope = AT(cells->way[axis]) * slowness - AT(cells->seed_slope[axis]);
        sum += slope * slope;
    }
    return sc_cell_variance(sum, AT(cells->half), slowness, lanes_min(AT(cells->length), AT(cells->seed_length)));
}

SC_INLINE lanes phase_odds(const sc_cells *cells, size_t at, const sc_time_errors *errors,
                           const sc_cell_station *station, int phase, const lanes slowness[4], lanes picked) {
    const lanes travel = slowness[phase] * AT(cells->length);
    const lanes due = AT(cells->origin) + travel + station->delay[phase], drift = errors->speed * due;
    const lanes variance = own_variance(errors, travel) + AT(cells->seed_variance) + drift * drift +
                           blur(cells, at, slowness[phase]);
    const lanes error = lanes_sqrt(variance + errors->least * errors->least), reach = WINDOW_ERRORS * error;
    const lanes late = slowness[phase + 2] * AT(cells->length) - travel;
    const lanes late_reach = lanes_if_above(late, error, reach);
    const int any_late = lanes_above(late, error) != 0;
    lanes total = lanes_of(0);
    for (size_t i = 0; i < station->count; i++) {
        const sc_cell_pick *pick = &station->picks[i];
        const lanes miss = pick->time - due, late_miss = miss - late;
        if (lanes_above(reach, lanes_abs(miss)))
            total += pick->odds[phase] *
                     lanes_if_above(reach, lanes_abs(miss), sc_student(miss, variance + pick->variance));
        if (any_late && lanes_above(late_reach, lanes_abs(late_miss)))
            total += pick->odds[phase] * errors->crustal_share[phase] *
                     lanes_if_above(late_reach, lanes_abs(late_miss), sc_student(late_miss, variance));
    }
    return total * picked / error + (1 - lanes_if_above(lanes_of(station->horizon), due, picked));
}

void SC_AT_LEVEL(sc_cells_add_station)(sc_cells *cells, const sc_time_errors *errors,
                                       const sc_cell_station *station) {
    for (size_t at = 0; at < cells->count; at += SC_WIDTH) {
        lanes slowness[4];
        lanes_columns(cells->slowness[at], 4, slowness);
        if (station->is_seed)
            take_seed(cells, at, errors, slowness[0], station->delay[0]);
        const lanes nearness = AT(cells->seed_length) / AT(cells->length);
        const lanes detected = FAR_PICKED + NEAR_PICKED * lanes_min(nearness * nearness, lanes_of(1));
        lanes odds = 1 - detected;
        if (station->count) {
            odds = phase_odds(cells, at, errors, station, 1, slowness, S_PER_P * detected);
            if (!station->is_seed)
                odds *= phase_odds(cells, at, errors, station, 0, slowness, detected);
        }
        lanes_store(cells->log_odds + at, AT(cells->log_odds) + lanes_log(odds));
    }
}
