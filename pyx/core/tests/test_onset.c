#include <math.h>

#include "check.h"
#include "core/onset.h"

enum { ROWS = 203, RISE = 120, FIRST = 40, LAST = 170 };

static float components[3][ROWS], motion[ROWS][SC_LANES];

static int is_near(double value, double expected, double share) {
    return fabs(value - expected) <= share * (fabs(expected) + 1);
}

static double energy_of(int lane, int first, int end) {
    double sum = 0;
    for (int i = first; i < end; i++)
        sum += motion[i][lane] * motion[i][lane];
    return sum / (end - first);
}

static void check_band_motion(sc_level level) {
    sc_window_design design;
    for (int lane = 0; lane < SC_LANES; lane++) {
        design.gain[lane] = 0.1f * (float)(lane + 1);
        design.poles[0][lane] = design.poles[2][lane] = -1.2f + 0.4f * (float)(lane % SC_BANDS);
        design.poles[1][lane] = 0.6f, design.poles[3][lane] = 0.5f;
    }
    sc_band_motion(level, &design, components[0], ROWS, ROWS, motion[0]);
    for (int lane = 0; lane < SC_LANES; lane++) {
        const float *component = components[lane / SC_BANDS % 3];
        double x[ROWS + 4] = {0}, u[ROWS + 4] = {0}, y[ROWS + 4] = {0};
        for (int i = 4; i < ROWS + 4; i++) {
            x[i] = design.gain[lane] * (component[i - 4] - component[0]);
            u[i] = x[i] - 2 * x[i - 2] + x[i - 4] -
                   design.poles[0][lane] * u[i - 1] - design.poles[1][lane] * u[i - 2];
            y[i] = u[i] - design.poles[2][lane] * y[i - 1] - design.poles[3][lane] * y[i - 2];
            CHECK(is_near(motion[i - 4][lane], y[i], 1e-3));
        }
    }
}

static void check_split(sc_level level, int step) {
    float weight[SC_LANES], faint[SC_LANES], scratch[LAST - FIRST][SC_LANES], gain[LAST - FIRST];
    int best = 0;
    for (int lane = 0; lane < SC_LANES; lane++)
        weight[lane] = lane < 3 * SC_BANDS ? 0.1f : 0, faint[lane] = 0.5f;
    sc_split_gain(level, motion[0], ROWS, FIRST, LAST, (size_t)step, weight, faint, scratch[0], gain);
    for (int k = FIRST; k < LAST; k += step) {
        const int i = (k - FIRST) / step;
        double expected = 0;
        for (int lane = 0; lane < 3 * SC_BANDS; lane++) {
            const double before = energy_of(lane, 0, k) + 0.5, after = energy_of(lane, k, ROWS) + 0.5;
            if (after > before)
                expected += 0.1 * (ROWS * log(energy_of(lane, 0, ROWS) + 0.5) -
                                   k * log(before) - (ROWS - k) * log(after));
        }
        CHECK(is_near(gain[i], expected, 1e-3));
        best = gain[i] > gain[best] ? i : best;
    }
    CHECK(abs(FIRST + best * step - RISE) <= step);
}

static void check_means_and_logs(sc_level level) {
    enum { CELL = 67 };
    float cells[3][SC_LANES];
    sc_rms_rows(level, motion[0], CELL, 3, cells[0]);
    sc_log_rows(level, cells[0], 3);
    for (int cell = 0; cell < 3; cell++)
        for (int lane = 0; lane < SC_LANES; lane++)
            CHECK(is_near(cells[cell][lane], log(energy_of(lane, cell * CELL, (cell + 1) * CELL)) / 2, 1e-4));

    for (int n = 1; n < 40; n++) {
        double sum = 0, squares = 0, peak = 0;
        for (int i = 0; i < n; i++) {
            const double value = components[0][i] - 0.25;
            sum += value, squares += value * value, peak = fmax(peak, fabs(value));
        }
        const sc_spread spread = sc_measure(level, components[0], (size_t)n, 0.25f);
        CHECK(is_near(spread.mean, sum / n, 1e-5) && is_near(spread.power, squares / n, 1e-5));
        CHECK(is_near(spread.peak, peak, 1e-6));
    }
}

int main(void) {
    uint32_t seed = 7;
    for (int component = 0; component < 3; component++)
        for (int i = 0; i < ROWS; i++)
            components[component][i] = ((float)(next_random(&seed) % 201) - 100) * (i < RISE ? 0.01f : 0.3f);
    FOR_EACH_LEVEL(level) {
        check_band_motion(level);
        check_split(level, 1);
        check_split(level, 3);
        check_means_and_logs(level);
    }
    return 0;
}
