/* The formulas that the vector search and the scalar fits share; docs/association.md derives them.
 *
 * They work on doubles, or on vectors of floats where vector.h was included first.
 */
#ifndef SEISCORE_FORMULAS_H
#define SEISCORE_FORMULAS_H

#include <math.h>

#ifdef SC_WIDTH
typedef lanes sc_real;
typedef float sc_scalar;
#define SC_SQRT(x) lanes_sqrt(x)
#define SC_AT_LEAST(x, least) lanes_max(x, lanes_of(least))
#else
typedef double sc_real, sc_scalar;
#define SC_SQRT(x) sqrt(x)
#define SC_AT_LEAST(x, least) ((x) > (least) ? (x) : (least))
#endif

#define SC_EARTH_KM ((sc_scalar)6371)
#define SC_STUDENT_PEAK ((sc_scalar)0.3676) /* 2 / (pi sqrt 3) */
#define SC_CANCELLING_S ((sc_scalar)30)     /* along a longer path, the model's errors partly cancel */
#define SC_FRONT_CURVE ((sc_scalar)0.4)     /* how far a round front departs from a plane over a cube */

/* Student's density with three degrees of freedom, less its factor of one over the standard error. */
static inline sc_real sc_student(sc_real residual, sc_real variance) {
    const sc_real kernel = 3 * variance / (3 * variance + residual * residual);
    return SC_STUDENT_PEAK * kernel * kernel;
}

/* The depth prior is log-logistic, with shape 1.5: the odds that an earthquake lies above a depth. */
static inline sc_real sc_odds_above(sc_real depth, sc_scalar ceiling, sc_scalar usual_depth) {
    const sc_real ratio = SC_AT_LEAST(depth - ceiling, 0) / (usual_depth - ceiling);
    return ratio * SC_SQRT(ratio);
}

/* What the real Earth adds to the variance of a travel time. */
static inline sc_real sc_model_variance(sc_real travel_s, sc_scalar least_s, sc_scalar share) {
    const sc_real error = share * travel_s;
    return least_s * least_s + error * error / (1 + travel_s / SC_CANCELLING_S);
}

/* The variance of a time over a cube, from the squared gradient of that time and the front's curve. */
static inline sc_real sc_cell_variance(sc_real gradient2, sc_real half, sc_real slowness, sc_real length) {
    const sc_real curve = SC_FRONT_CURVE * slowness * half * half / (length + half);
    return half * half * ((sc_scalar)1 / 3) * gradient2 + curve * curve;
}

/* The squared distance between two points, given the area that their position vectors span: the map
 * stretches what lies across its radii, by this much to second order. */
static inline sc_real sc_squared_distance(sc_real east, sc_real north, sc_real area) {
    const sc_real stretch = area * area * (1 / (3 * SC_EARTH_KM * SC_EARTH_KM));
    return SC_AT_LEAST(east * east + north * north - stretch, (sc_scalar)1e-12);
}

#endif
