/* All of Mag1c's iterations on a detector column or a sample, while its pixels are in the cache. */
#include "mag1c.h"

/* A group's live pixels, copied together: one row per band, and where in the group each came from. */
typedef struct {
    Pixels pixels;
    Live live;
    real *values;
    size *places, *chosen, count;
} Copy;

static Pixels rows_of(const real *values, size rows, size width) {
    return (Pixels){values, true, .rows = 1, .cols = width, .bands = rows, .col_step = 1, .band_step = width};
}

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
        memset(copy->values + band * copy->pixels.band_step + copy->count, 0,
               (width - copy->count) * sizeof(real));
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
        put(copy, i, copy->live.alpha[from], copy->live.albedo[from], copy->live.counted[from],
            copy->places[from]);
    }
    copy->count = 0;
    append(copy, (Panel){copy->values, copy->pixels.bands, 0, copy->pixels.band_step, false}, kept);
}

typedef struct {
    size iterations, albedo, sparsity, drop_dead;
    double epsilon, compact_below;
} Options;

/* Copy the pixels that the first filter leaves alive, and return the largest albedo of any. */
static real gather(Copy *copy, const Pixels *pixels, size start, size end, const bool *valid,
                   const bool *counted, Filter filter, const Options *options, real *room) {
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

/* `scores` must start as zeros. `means`, `weights` and `norms` get the last filter, and `peaks` each group's
 * largest albedo and largest norm. */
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
    Copy copy = {.pixels = rows_of(values, bands, most), .values = values, .places = places};
    copy.live = (Live){.alpha = alpha, .albedo = alpha + most, .counted = (bool *)(places + 2 * most)};
    copy.chosen = places + most;
    Update update = {.target = target, .signature = spare, .solved = spare + side};
    update.before = spare + 2 * side, update.solved_before = spare + 3 * side;
    update.cross = spare + 4 * side, update.solved_cross = spare + 5 * side;

    for (size group = 0; group < groups; group++) {
        Pixels precision = rows_of(precisions + group * bands * bands, bands, bands);
        update.mean = first_means + group * bands;
        update.count = counts[group] ? counts[group] : 1;
        update.precision = copy_panel(&precision, 0, bands, matrix, side);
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
            size alive = estimate(&copy.pixels, 0, width, copy.live, filter, options->sparsity,
                                  options->epsilon, room, sums);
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
