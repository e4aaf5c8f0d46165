/* The trigger bank: five band-passes, their sliding averages and the trigger test, fused, for 16 channels.
 *
 * Its input is the first difference of the samples, which takes out an offset before float32 can lose
 * the signal to it. Each band is a four-pole Butterworth: the zeros (1 - z^-2)^2, which all bands share,
 * then two pairs of poles. Band 0 runs at a quarter of the sample rate and band 1 at half of it.
 * The averages and the test are updated once a frame.
 */
#ifndef SEISCORE_BANK_H
#define SEISCORE_BANK_H

#include <stddef.h>
#include <stdint.h>

#include "level.h"

enum { SC_LANES = 16, SC_BANDS = 5, SC_FRAME = 8 };

/* The rows of the state, each of SC_LANES floats. A new channel starts from zeros. */
enum {
    SC_BANK_SHORT = 0,                        /* per band: the short average of the amplitude */
    SC_BANK_LONG = SC_BANK_SHORT + SC_BANDS,  /* per band: the long average that it is compared with */
    SC_BANK_POLES = SC_BANK_LONG + SC_BANDS,  /* four delays a band */
    SC_BANK_ZEROS = SC_BANK_POLES + 4 * SC_BANDS, /* four delays for each of the three rates */
    SC_BANK_HALVING = SC_BANK_ZEROS + 12,     /* one delay for each halving of the rate */
    SC_BANK_AGE = SC_BANK_HALVING + 2,        /* frames so far, up to 2^24 */
    SC_BANK_ROWS
};

typedef struct {
    float poles[SC_BANDS][4];   /* a1 and a2 of the two sections */
    float short_gain[SC_BANDS]; /* one over the short window in frames */
    float long_gain[SC_BANDS];  /* and over the long one */
    float weight[SC_BANDS];     /* one over the variance of short / long in noise; 0 turns a band off */
    float ceiling[SC_BANDS];    /* on long / short, so that the long average follows a coda down */
    float threshold; /* on the sum over bands of weight * (short / long - 1)^2, where that ratio is above 1 */
    float warm_frames;
} sc_bank_design;

/* Run `frames` frames. Channel i is at rows + i * stride; only the first `used` of the SC_LANES rows count,
 * but all must be readable. Bit i of triggers[frame] says that channel i triggered. A trigger lifts the
 * long averages to the short ones, so the next further rise triggers again. In a frame with a trigger,
 * strongest[frame * SC_LANES + i] is the band that added most to the score of channel i.
 * `ahead` is NULL, or for each channel the memory that its next rows will be made from. That is fetched into
 * the cache meanwhile: sixteen channels in turns are too many for the processor's own prefetching. */
SC_DECLARE(void, sc_bank_run,
           (const sc_bank_design *design, float *state, const float *rows, size_t stride, size_t used,
            size_t frames, uint16_t *triggers, uint8_t *strongest, const char *const *ahead));
#define sc_bank_run(level, ...) SC_PICK(sc_bank_run, level)(__VA_ARGS__)

/* Half-empty 512-bit vectors are no faster than full 256-bit ones, which give the same bits. */
#define sc_bank_level(level, used) ((level) == SC_AVX512 && (used) <= 8 ? SC_AVX2 : (level))

typedef enum { SC_INT32, SC_FLOAT32, SC_FLOAT64 } sc_sample_type;

/* out[i] = samples[i + 1] - samples[i], for i below n. */
SC_DECLARE(void, sc_differences, (sc_sample_type type, const void *samples, size_t n, float *out));
#define sc_differences(level, ...) SC_PICK(sc_differences, level)(__VA_ARGS__)

#endif
