#include <math.h>
#include <string.h>

#include "check.h"
#include "core/bank.h"

enum { FRAMES = 120, SAMPLES = FRAMES * SC_FRAME, USED = 13 };

static uint8_t strongest[FRAMES * SC_LANES];

static sc_bank_design make_design(void) {
    sc_bank_design design = {.threshold = 25, .warm_frames = 7};
    for (int band = 0; band < SC_BANDS; band++) {
        const float poles[4] = {-1.2f + 0.4f * (float)band, 0.6f, -1.0f + 0.4f * (float)band, 0.5f};
        memcpy(design.poles[band], poles, sizeof poles);
        design.short_gain[band] = 0.3f, design.long_gain[band] = 0.02f;
        design.weight[band] = 2, design.ceiling[band] = 3;
    }
    return design;
}

/* The sliding mean amplitude of band 2, straight from its difference equations. */
static double plain_short_average(const sc_bank_design *design, const float *x) {
    double u[SAMPLES + 4] = {0}, y[SAMPLES + 4] = {0}, padded[SAMPLES + 4] = {0}, sum = 0, average = 0;
    const float *a = design->poles[2];
    for (int i = 4; i < SAMPLES + 4; i++) {
        padded[i] = x[i - 4];
        u[i] = padded[i] - 2 * padded[i - 2] + padded[i - 4] - a[0] * u[i - 1] - a[1] * u[i - 2];
        y[i] = u[i] - a[2] * y[i - 1] - a[3] * y[i - 2];
        sum += fabs(y[i]);
        if ((i - 3) % SC_FRAME == 0) {
            average += (sum - average) * fmax(design->short_gain[2], (double)SC_FRAME / (i - 3));
            sum = 0;
        }
    }
    return average;
}

/* After months, the count of frames has stopped; after a last impulse, nothing decays into denormals. */
static void check_old_age(sc_level level) {
    static float rows[SC_LANES][SAMPLES];
    const sc_bank_design design = make_design();
    float state[SC_BANK_ROWS * SC_LANES] = {0};
    uint16_t triggers[FRAMES];
    state[SC_BANK_AGE * SC_LANES] = 1 << 24;
    for (int round = 0; round < 2; round++) {
        rows[0][40] = 1000;
        sc_bank_run(level, &design, state, rows[0], SAMPLES, 1, FRAMES, triggers, strongest, NULL);
        CHECK(triggers[5] && !(round && triggers[4]));
        rows[0][40] = 0;
        for (int call = 0; call < 100; call++) {
            sc_bank_run(level, &design, state, rows[0], SAMPLES, 1, FRAMES, triggers, strongest, NULL);
            for (int row = 0; row < SC_BANK_ROWS; row++)
                CHECK(fpclassify(state[row * SC_LANES]) != FP_SUBNORMAL);
        }
    }
}

static void check_bank(sc_level level) {
    static float rows[SC_LANES][SAMPLES];
    const sc_bank_design design = make_design();
    uint32_t seed = 1;
    for (int lane = 0; lane < SC_LANES; lane++) /* lane i gets loud at frame 50 + i */
        for (int i = 0; i < SAMPLES; i++)
            rows[lane][i] =
                ((float)(next_random(&seed) % 201) - 100) * (i / SC_FRAME >= 50 + lane ? 300.0f : 1.0f);

    float whole[SC_BANK_ROWS * SC_LANES] = {0}, pieces[SC_BANK_ROWS * SC_LANES] = {0};
    uint16_t triggers[FRAMES], again[FRAMES];
    sc_bank_run(level, &design, whole, rows[0], SAMPLES, USED, FRAMES, triggers, strongest, NULL);
    for (int frame = 0; frame < FRAMES; frame += 3)
        sc_bank_run(level, &design, pieces, rows[0] + frame * SC_FRAME, SAMPLES, USED, 3, again + frame,
                    strongest + frame * SC_LANES, NULL);
    CHECK(memcmp(whole, pieces, sizeof whole) == 0 && memcmp(triggers, again, sizeof again) == 0);

    for (int lane = 0; lane < SC_LANES; lane++) {
        int first = 0;
        while (first < FRAMES && !(triggers[first] >> lane & 1))
            first++;
        CHECK(first == (lane < USED ? 50 + lane : FRAMES));
        if (lane < USED)
            CHECK(fabs(whole[(SC_BANK_SHORT + 2) * SC_LANES + lane] /
                       plain_short_average(&design, rows[lane]) - 1) < 1e-4);
    }
}

static void check_strongest(sc_level level) {
    static float rows[SC_LANES][SAMPLES];
    uint32_t seed = 3;
    for (int i = 0; i < SAMPLES; i++)
        rows[9][i] = ((float)(next_random(&seed) % 201) - 100) * (i / SC_FRAME >= 50 ? 300.0f : 1.0f);
    for (int band = 0; band < SC_BANDS; band++) {
        sc_bank_design design = make_design();
        float state[SC_BANK_ROWS * SC_LANES] = {0};
        uint16_t triggers[FRAMES];
        for (int other = 0; other < SC_BANDS; other++)
            design.weight[other] = other == band ? 2 : 1e-4f;
        sc_bank_run(level, &design, state, rows[0], SAMPLES, USED, FRAMES, triggers, strongest, NULL);
        CHECK(triggers[50] >> 9 & 1 && strongest[50 * SC_LANES + 9] == band);
    }
}

static void check_differences(sc_level level) {
    int32_t integers[41];
    float singles[41], out[40];
    double doubles[41];
    for (int i = 0; i < 41; i++)
        integers[i] = (1 << 30) + i * i, singles[i] = (float)(i * i), doubles[i] = 1e12 + i * i;
    const void *samples[] = {integers, singles, doubles};
    for (sc_sample_type type = SC_INT32; type <= SC_FLOAT64; type = (sc_sample_type)(type + 1)) {
        sc_differences(level, type, samples[type], 40, out);
        for (int i = 0; i < 40; i++)
            CHECK(out[i] == (float)(2 * i + 1));
    }
}

int main(void) {
    FOR_EACH_LEVEL(level) {
        check_bank(level);
        check_old_age(level);
        check_strongest(level);
        check_differences(level);
    }
    return 0;
}
