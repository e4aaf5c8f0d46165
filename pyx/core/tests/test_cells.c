#include <math.h>

#include "check.h"
#include "core/cells.h"

enum { COUNT = 37, ROWS = 3 };

static const sc_time_errors ERRORS = {0.05f, 0.02f, 0.03f, 20, {0.22f, 0.74f}};
static const sc_cell_prior PRIOR = {1, 2, 10, -1, 8};
static const sc_cell_pick PICKS[] = {{0, 0.01f, {300, 20}}, {1.5f, 0.02f, {90, 40}}, {6, 0.04f, {5, 200}}};
static const double PLACES[3][3] = {{1, 2, -0.5}, {15, -9, 0}, {-20, 4, 0.2}};
static const double SLOWNESS[4] = {0.16, 0.28, 0.18, 0.33};
static float table[ROWS][SC_DISTANCE_NODES][4];

static double above(double z) {
    const double ratio = pow((z - PRIOR.ceiling) / (PRIOR.usual_depth - PRIOR.ceiling), 1.5);
    return ratio / (1 + ratio);
}

static double own(double travel) {
    const double t = fmin(travel, ERRORS.parting_s);
    return pow(ERRORS.least, 2) + pow(ERRORS.path * t, 2) / (1 + t / 30);
}

static double student(double miss, double variance) { return 0.3676 / pow(1 + miss * miss / (3 * variance), 2); }

/* The seed's station and the next have picks, and the third is silent. */
static double plain_log_odds(const double cell[3], double half) {
    double way[3][3], length[3];
    for (int site = 0; site < 3; site++) {
        for (int axis = 0; axis < 3; axis++)
            way[site][axis] = cell[axis] - PLACES[site][axis];
        length[site] = sqrt(pow(way[site][0], 2) + pow(way[site][1], 2) + pow(way[site][2], 2));
    }
    const double squared = pow(PRIOR.spacing, 2) + half * half + pow(way[0][0], 2) + pow(way[0][1], 2);
    double odds = (above(cell[2] + half) - above(cell[2] - half)) * half * half * PRIOR.spacing / pow(squared, 1.5);
    for (int site = 0; site < 3; site++) {
        const double detected = 0.3 + 0.5 * fmin(1, pow(length[0] / length[site], 2));
        for (int phase = site == 0; phase < 2 && site < 2; phase++) {
            const double slow = SLOWNESS[phase], picked = phase ? 0.6 * detected : detected;
            const double due = slow * length[site] - SLOWNESS[0] * length[0];
            const double late = (SLOWNESS[phase + 2] - slow) * length[site];
            double variance = own(slow * length[site]) + own(SLOWNESS[0] * length[0]) + pow(ERRORS.speed * due, 2);
            variance += pow(0.4 * slow * half * half / (fmin(length[site], length[0]) + half), 2);
            for (int axis = 0; axis < 3; axis++) {
                const double slope = slow * way[site][axis] / length[site] - SLOWNESS[0] * way[0][axis] / length[0];
                variance += pow(half * slope, 2) / 3;
            }
            const double error = sqrt(variance + pow(ERRORS.least, 2));
            double total = 0;
            for (int i = 0; i < 3; i++) {
                const double miss = PICKS[i].time - due;
                if (fabs(miss) < 4 * error)
                    total += PICKS[i].odds[phase] * student(miss, variance + PICKS[i].variance);
                if (late > error && fabs(miss - late) < 4 * error)
                    total += PICKS[i].odds[phase] * ERRORS.crustal_share[phase] * student(miss - late, variance);
            }
            odds *= total * picked / error + (due < 5 ? 1 - picked : 1);
        }
        odds *= site == 2 ? 1 - detected : 1;
    }
    return log(odds);
}

static void scatter(sc_cells *cells) {
    uint32_t seed = 1;
    cells->count = COUNT;
    for (int i = 0; i < SC_CELLS; i++) {
        cells->x[i] = (float)(next_random(&seed) % 80) - 40, cells->y[i] = (float)(next_random(&seed) % 80) - 40;
        cells->top[i] = (float)(next_random(&seed) % 20), cells->half[i] = 0.5f + (float)(i % 4);
        cells->z[i] = cells->top[i] + cells->half[i], cells->row[i] = 0.02f * (float)i;
    }
}

static void check_odds(sc_level level) {
    static sc_cells cells;
    scatter(&cells);
    for (int node = 0; node < ROWS * SC_DISTANCE_NODES; node++)
        for (int wave = 0; wave < 4; wave++)
            table[node / SC_DISTANCE_NODES][node % SC_DISTANCE_NODES][wave] = (float)SLOWNESS[wave];
    sc_cells_start(level, &cells, &PRIOR);
    for (int site = 0; site < 3; site++) {
        const sc_cell_station station = {site == 0, {0, 0}, 5, site < 2 ? 3 : 0, PICKS};
        sc_cells_measure(level, &cells, (float)PLACES[site][0], (float)PLACES[site][1], (float)PLACES[site][2]);
        CHECK(sc_cells_look_up(level, &cells, (const float *)table, 8));
        sc_cells_add_station(level, &cells, &ERRORS, &station);
    }
    for (int i = 0; i < COUNT; i++) {
        const double cell[3] = {cells.x[i], cells.y[i], cells.z[i]};
        CHECK(fabs(cells.log_odds[i] - plain_log_odds(cell, cells.half[i])) < 2e-3);
    }
}

/* A table that is linear in its rows and columns is interpolated exactly, and an empty node is noticed. */
static void check_table(sc_level level) {
    static sc_cells cells;
    scatter(&cells);
    for (int row = 0; row < ROWS; row++)
        for (int column = 0; column < SC_DISTANCE_NODES; column++)
            for (int wave = 0; wave < 4; wave++)
                table[row][column][wave] = (float)(1 + wave + 10 * row + 2 * column);
    sc_cells_measure(level, &cells, 0, 0, 0);
    CHECK(sc_cells_look_up(level, &cells, (const float *)table, 8));
    for (int i = 0; i < COUNT; i++) {
        const double expected = 1 + 10 * cells.row[i] + 2 * sqrt(8 * hypot(cells.x[i], cells.y[i]));
        for (int wave = 0; wave < 4; wave++)
            CHECK(fabs(cells.slowness[i][wave] - expected - wave) < 1e-3);
    }
    table[1][(int)sqrt(8 * cells.distance[0]) + 1][0] = 0;
    CHECK(!sc_cells_look_up(level, &cells, (const float *)table, 8));
}

int main(void) {
    FOR_EACH_LEVEL(level) {
        check_odds(level);
        check_table(level);
    }
    return 0;
}
