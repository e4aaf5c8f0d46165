#include "neural.h"

#include "vector.h"

/* Twelve sums, with the weights and an input, just fit the sixteen registers of AVX2. */
enum { MOST_ROWS = 6, MOST_SUMS = 12, MOST_LISTED = 256 };

/* A lone row's inputs that are not zero. Loading its weights is all its cost, and half are never needed. */
typedef struct {
    uint8_t at[MOST_LISTED + 1];
    size_t count;
} listed;

/* The outputs of some rows by some vectors at once, so that their sums overlap and share each load. */
SC_INLINE void run_block(const sc_layer *layer, const listed *some, size_t row, size_t column, size_t rows,
                         size_t vectors) {
    const float *weights = layer->weights + column, *in = layer->in + row * layer->step;
    const size_t inputs = layer->inputs, outputs = layer->outputs, step = layer->step;
    lanes sum[MOST_SUMS];
    SC_UNROLL
    for (size_t k = 0; k < rows * vectors; k++) {
        const size_t at = k % vectors * SC_WIDTH;
        sum[k] = lanes_load(weights + inputs * outputs + at);
        if (layer->addend)
            sum[k] += lanes_load(layer->addend + (row + k / vectors) * layer->addend_step + column + at);
    }
    for (size_t n = 0; n < (some ? some->count : inputs); n++) {
        const size_t i = some ? some->at[n] : n;
        SC_UNROLL
        for (size_t k = 0; k < rows * vectors; k++)
            sum[k] = lanes_add_product(sum[k], lanes_of(in[k / vectors * step + i]),
                                       lanes_load(weights + i * outputs + k % vectors * SC_WIDTH));
    }
    SC_UNROLL
    for (size_t k = 0; k < rows * vectors; k++)
        lanes_store(layer->out + (row + k / vectors) * outputs + column + k % vectors * SC_WIDTH,
                    lanes_max(sum[k], lanes_of(layer->floor)));
}

SC_INLINE size_t run_columns(const sc_layer *layer, const listed *some, size_t row, size_t column,
                             size_t rows, size_t vectors) {
    for (; column + vectors * SC_WIDTH <= layer->outputs; column += vectors * SC_WIDTH)
        run_block(layer, some, row, column, rows, vectors);
    return column;
}

SC_INLINE void run_row(const sc_layer *layer, const listed *some, size_t row) {
    size_t column = run_columns(layer, some, row, run_columns(layer, some, row, 0, 1, 8), 1, 4);
    run_columns(layer, some, row, run_columns(layer, some, row, column, 1, 2), 1, 1);
}

void SC_AT_LEVEL(sc_run_layer)(const sc_layer *given) {
    const sc_layer own = *given, *layer = &own; /* a copy cannot alias what is stored */
    size_t row = 0;
    if (layer->rows == 1 && layer->inputs <= MOST_LISTED) {
        listed some;
        size_t count = 0;
        for (size_t i = 0; i < layer->inputs; i++)
            some.at[count] = (uint8_t)i, count += layer->in[i] != 0;
        some.count = count;
        run_row(layer, &some, 0);
        return;
    }
    for (; row + MOST_ROWS <= layer->rows; row += MOST_ROWS)
        run_columns(layer, NULL, row, run_columns(layer, NULL, row, 0, MOST_ROWS, 2), MOST_ROWS, 1);
    for (; row < layer->rows; row++)
        run_row(layer, NULL, row);
}
