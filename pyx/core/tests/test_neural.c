#include <math.h>

#include "check.h"
#include "core/neural.h"

enum { ROWS = 15, INPUTS = 7, STEP = 3, MOST_OUTPUTS = 240, VALUES = 4000 };

static float values[VALUES];

/* Rows and outputs that leave something over for every size of block. */
static void check_layer(sc_level level, size_t rows, size_t outputs, size_t addend_step, float floor) {
    static float out[ROWS * MOST_OUTPUTS];
    const float *in = values + 2000, *addend = floor < 0 ? values + 100 : NULL;
    const sc_layer layer = {values, in, addend, out, rows, INPUTS, outputs, STEP, addend_step, floor};
    sc_run_layer(level, &layer);
    for (size_t row = 0; row < rows; row++)
        for (size_t j = 0; j < outputs; j++) {
            double sum = values[INPUTS * outputs + j] + (addend ? addend[row * addend_step + j] : 0);
            for (size_t i = 0; i < INPUTS; i++)
                sum += in[row * STEP + i] * values[i * outputs + j];
            CHECK(fabs(out[row * outputs + j] - fmax(sum, floor)) < 1e-4);
        }
}

int main(void) {
    uint32_t seed = 5;
    for (int i = 0; i < VALUES; i++)
        values[i] = ((float)(next_random(&seed) % 201) - 100) * 0.01f;
    values[2001] = values[2004] = 0;
    FOR_EACH_LEVEL(level) {
        for (size_t outputs = SC_OUTPUT_GROUP; outputs <= MOST_OUTPUTS; outputs += SC_OUTPUT_GROUP) {
            check_layer(level, 1, outputs, 0, -INFINITY);
            check_layer(level, ROWS, outputs, 0, 0);
            check_layer(level, ROWS, outputs, 0, -INFINITY);
            check_layer(level, ROWS, outputs, outputs, -INFINITY);
        }
    }
    return 0;
}
