/* The loops that time and score onsets in a few seconds of one sensor: three components in five bands.
 *
 * A row is SC_LANES floats. Lane SC_BANDS * component + band is one band of one component; the last lane is
 * the first component again, through a filter of its own.
 */
#ifndef SEISCORE_ONSET_H
#define SEISCORE_ONSET_H

#include "bank.h"

/* Far below the energy of any signal; keeps logarithms finite. */
#define SC_ENERGY_FLOOR 1e-36f

typedef struct {
    float gain[SC_LANES];
    float poles[4][SC_LANES]; /* as in the bank, but all at the full rate */
} sc_window_design;

/* Filter n first differences of each of three components, `stride` floats apart, from rest, into n rows. */
SC_DECLARE(void, sc_band_motion,
           (const sc_window_design *design, const float *components, size_t stride, size_t n, float *motion));
#define sc_band_motion(level, ...) SC_PICK(sc_band_motion, level)(__VA_ARGS__)

/* The root mean square of each of `cells` groups of n rows, n > 0. */
SC_DECLARE(void, sc_rms_rows, (const float *rows, size_t n, size_t cells, float *rms));
#define sc_rms_rows(level, ...) SC_PICK(sc_rms_rows, level)(__VA_ARGS__)

typedef struct {
    float mean, power, peak;
} sc_spread;

/* The mean, the mean square and the largest magnitude of n values less `centre`. */
SC_DECLARE(sc_spread, sc_measure, (const float *x, size_t n, float centre));
#define sc_measure(level, ...) SC_PICK(sc_measure, level)(__VA_ARGS__)

/* Replace n rows of positive numbers by their natural logarithms. */
SC_DECLARE(void, sc_log_rows, (float *rows, size_t n));
#define sc_log_rows(level, ...) SC_PICK(sc_log_rows, level)(__VA_ARGS__)

/* Akaike's criterion over all lanes. For each row k = first + i * step below `last` (0 < first, last <= n),
 * gain[i] is how much likelier n rows of motion are if the variance rises at row k than if it is
 * constant: the logarithm, summed over the lanes that rise, each times its weight.
 * The row `faint` is added to every row's energy first. `scratch` holds a row for each gain. */
SC_DECLARE(void, sc_split_gain,
           (const float *motion, size_t n, size_t first, size_t last, size_t step, const float *weight,
            const float *faint, float *scratch, float *gain));
#define sc_split_gain(level, ...) SC_PICK(sc_split_gain, level)(__VA_ARGS__)

#endif
