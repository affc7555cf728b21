/* One pass of Mag1c over the pixels: their α under a filter. */
#include "mag1c.h"

/* Estimate α anew for the pixels from `start` to `end`, and return how many are alive. `sums` gets Σdx, Σd
 * and Σd². `room` holds bands × (PITCH + LANES) values. */
size estimate(const Pixels *pixels, size start, size end, Live live, Filter filter, bool penalised,
              real epsilon, real *room, real *sums) {
    size bands = pixels->bands, alive = 0;
    real level = dot(filter.mean, filter.weights, bands), loads[PANEL];
    real *products = memset(room + bands * PITCH, 0, bands * sizeof(vector));
    vector load_sum = {0}, square_sum = {0};
    for (size first = start, count; first < end; first += count) {
        count = viewable(pixels, first, end);
        Panel panel = view_panel(pixels, first, count, room);
        combine(panel, filter.weights, loads);
        real *restrict alpha = live.alpha + first, *restrict albedo = live.albedo + first;
        const unsigned char *counted = (const unsigned char *)live.counted + first;
        for (size i = 0; i < count; i++) {
            real excess = loads[i] - level - (penalised ? 1 / (albedo[i] * (alpha[i] + epsilon)) : 0);
            real amount = excess / (albedo[i] * filter.norm);
            alpha[i] = amount > 0 ? amount : 0;
            alive += amount > 0;
            loads[i] = counted[i] ? alpha[i] * albedo[i] : 0;
        }
        correlate(panel, loads, products);
        for (size i = 0; i < panel.width; i += LANES) {
            load_sum += AT(loads + i);
            square_sum += AT(loads + i) * AT(loads + i);
        }
    }
    for (size band = 0; band < bands; band++) sums[band] = total(AT(products + band * LANES));
    sums[bands] = total(load_sum);
    sums[bands + 1] = total(square_sum);
    return alive;
}

EXPORT bool plumescout_estimate(const Pixels *pixels, real *alpha, real *albedo, bool *counted, real *means,
                                real *weights, const real *norms, size penalised, double epsilon,
                                real *sums) {
    size bands = pixels->bands, length = pixels->cols;
    real *room = allocate(bands * (PITCH + LANES));
    if (!room) return false;
    for (size group = 0; group < pixels->rows; group++) {
        Filter filter = {means + group * bands, weights + group * bands, norms[group]};
        estimate(pixels, group * length, (group + 1) * length, (Live){alpha, albedo, counted}, filter,
                 penalised, epsilon, room, sums + group * (bands + 2));
    }
    return free(room), true;
}
