/* One layer of a convolutional neural network. */
#ifndef SEISCORE_NEURAL_H
#define SEISCORE_NEURAL_H

#include <stddef.h>

#include "level.h"

/* A layer's outputs come in multiples of this. */
enum { SC_OUTPUT_GROUP = 16 };

/* Row r of the output is max(floor, biases + addend + x . weights), where x is the `inputs` values that start
 * at in + r * step, and the addend starts at addend + r * addend_step. */
typedef struct {
    const float *weights; /* a row of `outputs` for each input, then the row of biases */
    const float *in;
    const float *addend; /* NULL for none */
    float *out;
    size_t rows, inputs, outputs, step, addend_step;
    float floor;
} sc_layer;

SC_DECLARE(void, sc_run_layer, (const sc_layer *layer));
#define sc_run_layer(level, ...) SC_PICK(sc_run_layer, level)(__VA_ARGS__)

#endif
