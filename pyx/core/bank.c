#include "bank.h"

#include "vector.h"

/* Added to every filter's input once a frame, far below any signal, so that none decays into denormals. */
#define TINY 1e-30f

/* x becomes (1 - z^-2)^2 x. */
SC_INLINE void apply_zeros(lanes *x, int n, lanes delay[4]) {
    SC_UNROLL
    for (int i = 0; i < n; i++) {
        const lanes once = x[i] - delay[i & 1];
        delay[i & 1] = x[i];
        x[i] = once - delay[2 + (i & 1)];
        delay[2 + (i & 1)] = once;
    }
    x[0] += TINY;
}

/* Smooth with 1 2 1 and keep every other value. */
SC_INLINE void halve(const lanes *x, int n, lanes *delay, lanes *out) {
    SC_UNROLL
    for (int i = 0; i < n; i += 2) {
        out[i / 2] = (*delay + x[i]) + (x[i] + x[i + 1]);
        *delay = x[i + 1];
    }
}

/* Two pairs of poles; returns the summed amplitude of what comes out. */
SC_INLINE lanes band_amplitude(const lanes *x, int n, const float a[4], lanes delay[4]) {
    lanes u1 = delay[0], u2 = delay[1], y1 = delay[2], y2 = delay[3], sum = lanes_of(TINY);
    SC_UNROLL
    for (int i = 0; i < n; i++) {
        const lanes u = lanes_resonate(x[i], lanes_of(-a[0]), u1, lanes_of(-a[1]), u2);
        const lanes y = lanes_resonate(u, lanes_of(-a[2]), y1, lanes_of(-a[3]), y2);
        u2 = u1, u1 = u, y2 = y1, y1 = y;
        sum += lanes_abs(y);
    }
    delay[0] = u1, delay[1] = u2, delay[2] = y1, delay[3] = y2;
    return sum;
}

SC_INLINE void filter_frame(const sc_bank_design *design, lanes *s, lanes full[SC_FRAME],
                            lanes amplitude[SC_BANDS]) {
    lanes half[SC_FRAME / 2], quarter[SC_FRAME / 4];
    halve(full, SC_FRAME, s + SC_BANK_HALVING, half);
    halve(half, SC_FRAME / 2, s + SC_BANK_HALVING + 1, quarter);
    apply_zeros(quarter, SC_FRAME / 4, s + SC_BANK_ZEROS);
    apply_zeros(half, SC_FRAME / 2, s + SC_BANK_ZEROS + 4);
    apply_zeros(full, SC_FRAME, s + SC_BANK_ZEROS + 8);
    amplitude[0] = band_amplitude(quarter, SC_FRAME / 4, design->poles[0], s + SC_BANK_POLES);
    amplitude[1] = band_amplitude(half, SC_FRAME / 2, design->poles[1], s + SC_BANK_POLES + 4);
    SC_UNROLL
    for (int band = 2; band < SC_BANDS; band++)
        amplitude[band] = band_amplitude(full, SC_FRAME, design->poles[band], s + SC_BANK_POLES + 4 * band);
}

SC_INLINE lanes score_of(const sc_bank_design *design, int band, lanes recent, lanes usual) {
    const lanes ratio = lanes_min(recent / (usual + TINY), lanes_of(1e6f));
    const lanes excess = lanes_max(ratio - 1.0f, lanes_of(0));
    return design->weight[band] * excess * excess;
}

SC_INLINE void find_strongest(const sc_bank_design *design, const lanes *s, uint8_t *strongest) {
    lanes most = lanes_of(0), best = most;
    float bands[SC_WIDTH];
    for (int band = 0; band < SC_BANDS; band++) {
        const lanes score = score_of(design, band, s[SC_BANK_SHORT + band], s[SC_BANK_LONG + band]);
        best = lanes_choose(score, most, lanes_of((float)band), best);
        most = lanes_max(score, most);
    }
    lanes_store(bands, best);
    for (size_t lane = 0; lane < SC_WIDTH; lane++)
        strongest[lane] = (uint8_t)bands[lane];
}

SC_INLINE unsigned test_frame(const sc_bank_design *design, lanes *s, const lanes amplitude[SC_BANDS],
                              uint8_t *strongest) {
    lanes *recent = s + SC_BANK_SHORT, *usual = s + SC_BANK_LONG, score = lanes_of(0);
    const lanes age = s[SC_BANK_AGE] += 1.0f, threshold = lanes_of(design->threshold);
    /* Until a window has filled, its average is the plain mean so far. */
    const lanes plain_gain = 1.0f / age;
    SC_UNROLL
    for (int band = 0; band < SC_BANDS; band++) {
        const lanes short_gain = lanes_max(plain_gain, lanes_of(design->short_gain[band]));
        recent[band] += (amplitude[band] - recent[band]) * short_gain;
        score += score_of(design, band, recent[band], usual[band]);
        const lanes long_gain = lanes_max(plain_gain, lanes_of(design->long_gain[band]));
        usual[band] += (amplitude[band] - usual[band]) * long_gain;
        usual[band] = lanes_min(usual[band], design->ceiling[band] * recent[band]);
    }
    score = lanes_if_above(age, lanes_of(design->warm_frames), score);
    const unsigned triggered = lanes_above(score, threshold);
    if (triggered) {
        find_strongest(design, s, strongest);
        for (int band = 0; band < SC_BANDS; band++)
            usual[band] = lanes_max(usual[band], lanes_if_above(score, threshold, recent[band]));
    }
    return triggered;
}

/* A cache line holds two frames of 32-bit samples, so each frame fetches for half of the channels. */
SC_INLINE void fetch(const char *const *ahead, size_t used, size_t frame) {
#if defined(__GNUC__)
    for (size_t lane = frame & 1; lane < SC_WIDTH && lane < used; lane += 2)
        __builtin_prefetch((const void *)((uintptr_t)ahead[lane] + 64 * (frame / 2 + 1)), 0, 2);
#else
    (void)ahead, (void)used, (void)frame;
#endif
}

void SC_AT_LEVEL(sc_bank_run)(const sc_bank_design *design, float *state, const float *rows, size_t stride,
                              size_t used, size_t frames, uint16_t *triggers, uint8_t *strongest,
                              const char *const *ahead) {
    const sc_bank_design own = *design; /* a copy cannot alias what is stored below */
    memset(triggers, 0, frames * sizeof *triggers);
    for (size_t first = 0; first < used; first += SC_WIDTH) {
        lanes s[SC_BANK_ROWS];
        for (size_t row = 0; row < SC_BANK_ROWS; row++)
            s[row] = lanes_load(state + row * SC_LANES + first);
        for (size_t frame = 0; frame < frames; frame++) {
            lanes x[SC_FRAME], amplitude[SC_BANDS];
            lanes_columns(rows + first * stride + frame * SC_FRAME, stride, x);
            lanes_columns(rows + first * stride + frame * SC_FRAME + 4, stride, x + 4);
            if (ahead)
                fetch(ahead + first, used - first, frame);
            filter_frame(&own, s, x, amplitude);
            const unsigned triggered = test_frame(&own, s, amplitude, strongest + frame * SC_LANES + first);
            triggers[frame] |= (uint16_t)((triggered << first) & ((1u << used) - 1));
        }
        for (size_t row = 0; row < SC_BANK_ROWS; row++)
            lanes_store(state + row * SC_LANES + first, s[row]);
    }
}

void SC_AT_LEVEL(sc_differences)(sc_sample_type type, const void *samples, size_t n, float *restrict out) {
    if (type == SC_INT32) {
        const uint32_t *x = samples; /* unsigned, so that a difference beyond 31 bits wraps and is defined */
        for (size_t i = 0; i < n; i++)
            out[i] = (float)(int32_t)(x[i + 1] - x[i]);
    } else if (type == SC_FLOAT32) {
        const float *x = samples;
        for (size_t i = 0; i < n; i++)
            out[i] = x[i + 1] - x[i];
    } else {
        const double *x = samples;
        for (size_t i = 0; i < n; i++)
            out[i] = (float)(x[i + 1] - x[i]);
    }
}
