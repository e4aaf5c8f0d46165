#include "onset.h"

#include "vector.h"

enum { TILE = 256, VECTORS = SC_LANES / SC_WIDTH };

/* Added to the motion, far below any signal, so that its square is never a denormal. */
#define MOTION_FLOOR 1e-18f

/* (1 - z^-2)^2, as if x[0] had always been there; and a trifle, so that no filter decays into denormals. */
SC_INLINE void apply_zeros(const float *x, size_t first, size_t n, float *restrict out) {
    size_t i = first;
    for (; i < 4 && i < first + n; i++)
        out[i - first] = (x[i] - x[i < 2 ? 0 : i - 2]) - (x[i < 2 ? 0 : i - 2] - x[0]) + 1e-30f;
    for (; i < first + n; i++)
        out[i - first] = (x[i] - x[i - 2]) - (x[i - 2] - x[i - 4]) + 1e-30f;
}

void SC_AT_LEVEL(sc_band_motion)(const sc_window_design *design, const float *components, size_t stride,
                                 size_t n, float *restrict motion) {
    static const float COMPONENT[SC_LANES] = {0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2, 0};
    float x[3][TILE];
    lanes gain[VECTORS], a[4][VECTORS], delay[4][VECTORS];
    for (size_t v = 0; v < VECTORS; v++) {
        gain[v] = lanes_load(design->gain + v * SC_WIDTH);
        for (size_t k = 0; k < 4; k++)
            a[k][v] = -lanes_load(design->poles[k] + v * SC_WIDTH), delay[k][v] = lanes_of(0);
    }
    for (size_t first = 0; first < n; first += TILE) {
        const size_t count = n - first < TILE ? n - first : TILE;
        for (size_t component = 0; component < 3; component++)
            apply_zeros(components + component * stride, first, count, x[component]);
        SC_UNROLL_TWICE /* so that the delays need not be moved */
        for (size_t i = 0; i < count; i++) {
            SC_UNROLL /* a row's vectors side by side, since each waits on its own last result */
            for (size_t v = 0; v < VECTORS; v++) {
                const lanes component = lanes_load(COMPONENT + v * SC_WIDTH);
                lanes in = lanes_choose(component, lanes_of(0), lanes_of(x[1][i]), lanes_of(x[0][i]));
                if ((v + 1) * SC_WIDTH > 2 * SC_BANDS)
                    in = lanes_choose(component, lanes_of(1), lanes_of(x[2][i]), in);
                const lanes u = lanes_resonate(in, a[0][v], delay[0][v], a[1][v], delay[1][v]);
                const lanes y = lanes_resonate(u, a[2][v], delay[2][v], a[3][v], delay[3][v]);
                delay[1][v] = delay[0][v], delay[0][v] = u, delay[3][v] = delay[2][v], delay[2][v] = y;
                lanes_store(motion + (first + i) * SC_LANES + v * SC_WIDTH,
                            lanes_add_product(lanes_of(MOTION_FLOOR), gain[v], y));
            }
        }
    }
}

SC_INLINE lanes add_square(lanes sum, const float *values) {
    const lanes value = lanes_load(values);
    return lanes_add_product(sum, value, value);
}

void SC_AT_LEVEL(sc_rms_rows)(const float *rows, size_t n, size_t cells, float *rms) {
    for (size_t cell = 0; cell < cells; cell++, rows += n * SC_LANES, rms += SC_LANES) {
        lanes even[VECTORS], odd[VECTORS];
        for (size_t v = 0; v < VECTORS; v++) {
            even[v] = lanes_of(0);
            odd[v] = n & 1 ? add_square(even[v], rows + (n - 1) * SC_LANES + v * SC_WIDTH) : even[v];
        }
        for (size_t i = 0; i + 1 < n; i += 2) {
            SC_UNROLL
            for (size_t v = 0; v < VECTORS; v++) {
                even[v] = add_square(even[v], rows + i * SC_LANES + v * SC_WIDTH);
                odd[v] = add_square(odd[v], rows + (i + 1) * SC_LANES + v * SC_WIDTH);
            }
        }
        for (size_t v = 0; v < VECTORS; v++)
            lanes_store(rms + v * SC_WIDTH, lanes_sqrt((even[v] + odd[v]) / (float)n));
    }
}

sc_spread SC_AT_LEVEL(sc_measure)(const float *x, size_t n, float centre) {
    float sums[SC_LANES], squares[SC_LANES], peaks[SC_LANES];
    const size_t whole = n - n % SC_LANES;
    for (size_t at = 0; at < SC_LANES; at += SC_WIDTH) {
        lanes sum = lanes_of(0), square = sum, peak = sum;
        for (size_t i = 0; i < whole; i += SC_LANES) {
            const lanes value = lanes_load(x + i + at) - centre;
            sum += value, square += value * value, peak = lanes_max(peak, lanes_abs(value));
        }
        lanes_store(sums + at, sum), lanes_store(squares + at, square), lanes_store(peaks + at, peak);
    }
    sc_spread spread = {0, 0, 0};
    for (size_t i = 0; i < SC_LANES; i++) {
        const float value = whole + i < n ? x[whole + i] - centre : 0;
        const float size = value < 0 ? -value : value, peak = size > peaks[i] ? size : peaks[i];
        spread.mean += sums[i] + value, spread.power += squares[i] + value * value;
        spread.peak = peak > spread.peak ? peak : spread.peak;
    }
    if (n)
        spread.mean /= (float)n, spread.power /= (float)n;
    return spread;
}

void SC_AT_LEVEL(sc_log_rows)(float *rows, size_t n) {
    for (size_t at = 0; at < n * SC_LANES; at += SC_WIDTH)
        lanes_store(rows + at, lanes_log(lanes_load(rows + at) + SC_ENERGY_FLOOR));
}

SC_INLINE lanes add_squares(lanes sum, const float *rows, size_t first, size_t end) {
    lanes other = lanes_of(0);
    for (; first + 1 < end; first += 2) {
        sum = add_square(sum, rows + first * SC_LANES);
        other = add_square(other, rows + (first + 1) * SC_LANES);
    }
    return (first < end ? add_square(sum, rows + first * SC_LANES) : sum) + other;
}

void SC_AT_LEVEL(sc_split_gain)(const float *motion, size_t n, size_t first, size_t last, size_t step,
                                const float *weight, const float *faint, float *scratch, float *gain) {
    const size_t count = (last - first + step - 1) / step;
    for (size_t at = 0; at < SC_LANES; at += SC_WIDTH) {
        /* Summed from each end, since a difference of running sums would lose the quiet side. */
        lanes head = add_squares(lanes_of(0), motion + at, 0, first), tail = lanes_of(0);
        for (size_t i = count, end = n; i--; end = first + i * step) {
            tail = add_squares(tail, motion + at, first + i * step, end);
            lanes_store(scratch + i * SC_LANES + at, tail);
        }
        const lanes per_mean = 1.0f / ((head + tail) / (float)n + lanes_load(faint + at));
        const lanes share = lanes_load(weight + at);
        const lanes floor = lanes_load(faint + at) * per_mean + SC_ENERGY_FLOOR;
        for (size_t i = 0, k = first; i < count; i++, k += step) {
            float *row = scratch + i * SC_LANES + at;
            const float left = (float)(int32_t)k, right = (float)(int32_t)(n - k);
            const lanes before = lanes_add_product(floor, head, per_mean * (1 / left));
            const lanes after = lanes_add_product(floor, lanes_load(row), per_mean * (1 / right));
            const lanes loss = lanes_add_product(left * lanes_log(before), lanes_of(right), lanes_log(after));
            lanes_store(row, lanes_if_above(after, before, -share * loss));
            head = add_squares(head, motion + at, k, k + step < n ? k + step : n);
        }
    }
    for (size_t k = 0; k < count; k++) {
        const float *row = scratch + k * SC_LANES;
        float quarter[4];
        for (size_t i = 0; i < 4; i++)
            quarter[i] = (row[i] + row[i + 4]) + (row[i + 8] + row[i + 12]);
        gain[k] = (quarter[0] + quarter[2]) + (quarter[1] + quarter[3]);
    }
}
