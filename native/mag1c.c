/* Mag1c's iterations. The maths is explained in core/filters/iteration.py, and REAL must be double. */
#include "kernels.h"

typedef struct {
    real *mean, *weights, norm;
} Filter;

/* What is known of each pixel that may hold gas. */
typedef struct {
    real *alpha, *albedo;
    bool *counted;
} Live;

static real dot(const real *a, const real *b, size count) {
    vector sums = {0};
    size i = 0;
    for (; i + LANES <= count; i += LANES) sums += AT(a + i) * AT(b + i);
    real sum = total(sums);
    for (; i < count; i++) sum += a[i] * b[i];
    return sum;
}

/* Estimate α anew for the pixels from `start` to `end`, and return how many are alive. `sums` gets Σdx, Σd
 * and Σd². `room` holds bands × (PITCH + LANES) values. */
static size estimate(const Pixels *pixels, size start, size end, Live live, Filter filter, bool penalised,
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
                                real *weights, const real *norms, size penalised, double epsilon, real *sums) {
    size bands = pixels->bands, length = pixels->cols;
    real *room = allocate(bands * (PITCH + LANES));
    if (!room) return false;
    for (size group = 0; group < pixels->rows; group++) {
        Filter filter = {means + group * bands, weights + group * bands, norms[group]};
        estimate(pixels, group * length, (group + 1) * length, (Live){alpha, albedo, counted}, filter, penalised,
                 epsilon, room, sums + group * (bands + 2));
    }
    return free(room), true;
}

/* One group's first statistics, and the vectors that carry over from one filter to the next. */
typedef struct {
    Panel precision;
    const real *mean, *target;
    real count, *signature, *solved, *before, *solved_before, *cross, *solved_cross;
} Update;

static void first_filter(Update *update, Filter *filter) {
    size bands = update->precision.bands;
    for (size band = 0; band < bands; band++) update->signature[band] = update->mean[band] * update->target[band];
    combine(update->precision, update->signature, update->solved);
    memcpy(filter->mean, update->mean, bands * sizeof(real));
    memcpy(filter->weights, update->solved, bands * sizeof(real));
    filter->norm = dot(update->signature, update->solved, bands);
}

static void next_filter(Update *update, const real *sums, Filter *filter) {
    size bands = update->precision.bands;
    real *before = update->before, *cross = update->cross, *solved = update->solved;
    real *solved_before = update->solved_before, *solved_cross = update->solved_cross;
    real share = 1 / update->count, load = sums[bands] * share, spread = sums[bands + 1] * share - load * load;
    memcpy(before, update->signature, bands * sizeof(real));
    memcpy(solved_before, solved, bands * sizeof(real));
    for (size band = 0; band < bands; band++) cross[band] = sums[band] * share - load * update->mean[band];
    for (size band = 0; band < bands; band++) filter->mean[band] = update->mean[band] - load * before[band];
    for (size band = 0; band < bands; band++) update->signature[band] = filter->mean[band] * update->target[band];
    combine_two(update->precision, cross, update->signature, solved_cross, solved);

    real a = dot(before, solved_before, bands), b = dot(before, solved_cross, bands) - 1;
    real c = dot(cross, solved_cross, bands) - spread, determinant = a * c - b * b;
    real first = dot(before, solved, bands), second = dot(cross, solved, bands);
    real of_before = (c * first - b * second) / determinant, of_cross = (a * second - b * first) / determinant;
    for (size band = 0; band < bands; band++)
        filter->weights[band] = solved[band] - of_before * solved_before[band] - of_cross * solved_cross[band];
    real norm = dot(update->signature, filter->weights, bands);
    filter->norm = norm < 1 ? 1 : norm;
}

/* A group's live pixels, copied together: one row per band, and where in the group each came from. */
typedef struct {
    Pixels pixels;
    Live live;
    real *values;
    size *places, *chosen, count;
} Copy;

/* Append the first `count` of `copy->chosen` from a panel, which may be the copy's own. */
static void append(Copy *copy, Panel panel, size count) {
    for (size band = 0; band < panel.bands; band++) {
        real *to = copy->values + band * copy->pixels.band_step + copy->count;
#pragma GCC unroll 4
        for (size i = 0; i < count; i++) to[i] = value_at(panel, band, copy->chosen[i]);
    }
    copy->count += count;
}

static void put(Copy *copy, size i, real alpha, real albedo, bool counted, size place) {
    copy->live.alpha[i] = alpha, copy->live.albedo[i] = albedo;
    copy->live.counted[i] = counted, copy->places[i] = place;
}

/* Fill up with black pixels, so that no panel of the copy has to be copied again. Returns the width. */
static size padded(Copy *copy) {
    size width = round_up(copy->count, STRIDE);
    for (size i = copy->count; i < width; i++) put(copy, i, 0, NAN, false, 0);
    for (size band = 0; band < copy->pixels.bands; band++)
        memset(copy->values + band * copy->pixels.band_step + copy->count, 0, (width - copy->count) * sizeof(real));
    return width;
}

static void drop_dead(Copy *copy) {
    size kept = 0;
    for (size i = 0; i < copy->count; i++) {
        copy->chosen[kept] = i;
        kept += copy->live.alpha[i] > 0;
    }
    for (size i = 0; i < kept; i++) {
        size from = copy->chosen[i];
        put(copy, i, copy->live.alpha[from], copy->live.albedo[from], copy->live.counted[from], copy->places[from]);
    }
    copy->count = 0;
    append(copy, (Panel){copy->values, copy->pixels.bands, 0, copy->pixels.band_step, false}, kept);
}

typedef struct {
    size iterations, albedo, sparsity, drop_dead;
    double epsilon, compact_below;
} Options;

/* Copy the pixels that the first filter leaves alive, and return the largest albedo of any. */
static real gather(Copy *copy, const Pixels *pixels, size start, size end, const bool *valid, const bool *counted,
                   Filter filter, const Options *options, real *room) {
    real level = dot(filter.mean, filter.weights, pixels->bands), scores[PANEL], albedos[PANEL];
    real brightest = 1, scale = 1 / dot(filter.mean, filter.mean, pixels->bands);
    copy->count = 0;
    for (size first = start, count; first < end; first += count) {
        size kept = 0;
        count = viewable(pixels, first, end);
        Panel panel = view_panel(pixels, first, count, room);
        combine_two(panel, filter.weights, filter.mean, scores, albedos);
        for (size i = 0; i < count; i++) {
            real albedo = options->albedo ? albedos[i] * scale : 1;
            bool is_lit = valid[first + i] & (fabs(albedo) > 0), is_alive = (scores[i] - level) * albedo > 0;
            if (is_lit && fabs(albedo) > brightest) brightest = fabs(albedo);
            put(copy, copy->count + kept, 0, albedo, counted[first + i], first + i);
            copy->chosen[kept] = i;
            kept += is_lit & (is_alive | !options->drop_dead);
        }
        append(copy, panel, kept);
    }
    return brightest;
}

/* All of Mag1c after the first statistics, a group at a time while its pixels are in the cache. `scores`
 * must start as zeros. `means`, `weights` and `norms` get the last filter, and `peaks` each group's largest
 * albedo and largest norm. */
EXPORT bool plumescout_iterate(const Pixels *pixels, size groups, const bool *valid, const bool *counted,
                               const size *counts, const real *first_means, const real *precisions,
                               const real *target, const Options *options, float *scores, real *means,
                               real *weights, real *norms, real *peaks) {
    size bands = pixels->bands, length = pixels->rows * pixels->cols / groups;
    size most = round_up(length, STRIDE) + LANES, side = round_up(bands + 2, STRIDE) + LANES;
    real *room = allocate(bands * (PITCH + LANES) + (bands + 7) * side + (bands + 2) * most);
    size *places = malloc(most * (2 * sizeof(size) + sizeof(bool)));
    if (!room || !places) return free(room), free(places), false;
    real *matrix = room + bands * (PITCH + LANES), *sums = matrix + bands * side, *spare = sums + side;
    real *values = spare + 6 * side, *alpha = values + bands * most;
    Copy copy = {{values, true, 1, most, bands, 0, 1, most}, {alpha, alpha + most, (bool *)(places + 2 * most)},
                 values, places, places + most, 0};

    for (size group = 0; group < groups; group++) {
        Pixels precision = {precisions + group * bands * bands, true, 1, bands, bands, 0, 1, bands};
        Update update = {copy_panel(&precision, 0, bands, matrix, side), first_means + group * bands, target,
                         counts[group] ? counts[group] : 1, spare, spare + side, spare + 2 * side,
                         spare + 3 * side, spare + 4 * side, spare + 5 * side};
        update.precision.width = round_up(bands, LANES);
        Filter filter = {means + group * bands, weights + group * bands, 0};
        first_filter(&update, &filter);
        size start = group * length, end = start + length;
        if (!(filter.norm > 0))
            for (size i = start; i < end; i++) scores[i] = NAN;
        peaks[2 * group] = gather(&copy, pixels, start, end, valid, counted, filter, options, room);
        peaks[2 * group + 1] = 0;
        size width = padded(&copy);
        estimate(&copy.pixels, 0, width, copy.live, filter, false, 0, room, sums);
        for (size iteration = 0; iteration < options->iterations; iteration++) {
            next_filter(&update, sums, &filter);
            if (filter.norm > peaks[2 * group + 1]) peaks[2 * group + 1] = filter.norm;
            size alive = estimate(&copy.pixels, 0, width, copy.live, filter, options->sparsity, options->epsilon,
                                  room, sums);
            if (options->drop_dead && round_up(alive, STRIDE) < options->compact_below * width) {
                drop_dead(&copy);
                width = padded(&copy);
            }
        }
        for (size i = 0; i < copy.count; i++)
            if (alpha[i] > 0) scores[places[i]] = alpha[i];
        norms[group] = filter.norm;
    }
    return free(room), free(places), true;
}
