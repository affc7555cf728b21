/* Each iteration's filter, from the first statistics by the Woodbury identity. */
#include "mag1c.h"

void first_filter(Update *update, Filter *filter) {
    size bands = update->precision.bands;
    for (size band = 0; band < bands; band++)
        update->signature[band] = update->mean[band] * update->target[band];
    combine(update->precision, update->signature, update->solved);
    memcpy(filter->mean, update->mean, bands * sizeof(real));
    memcpy(filter->weights, update->solved, bands * sizeof(real));
    filter->norm = dot(update->signature, update->solved, bands);
}

void next_filter(Update *update, const real *sums, Filter *filter) {
    size bands = update->precision.bands;
    real *before = update->before, *cross = update->cross, *solved = update->solved;
    real *solved_before = update->solved_before, *solved_cross = update->solved_cross;
    real share = 1 / update->count, load = sums[bands] * share,
         spread = sums[bands + 1] * share - load * load;
    memcpy(before, update->signature, bands * sizeof(real));
    memcpy(solved_before, solved, bands * sizeof(real));
    for (size band = 0; band < bands; band++) cross[band] = sums[band] * share - load * update->mean[band];
    for (size band = 0; band < bands; band++) filter->mean[band] = update->mean[band] - load * before[band];
    for (size band = 0; band < bands; band++)
        update->signature[band] = filter->mean[band] * update->target[band];
    combine_two(update->precision, cross, update->signature, solved_cross, solved);

    real a = dot(before, solved_before, bands), b = dot(before, solved_cross, bands) - 1;
    real c = dot(cross, solved_cross, bands) - spread, determinant = a * c - b * b;
    real first = dot(before, solved, bands), second = dot(cross, solved, bands);
    real of_before = (c * first - b * second) / determinant,
         of_cross = (a * second - b * first) / determinant;
    for (size band = 0; band < bands; band++)
        filter->weights[band] =
            solved[band] - of_before * solved_before[band] - of_cross * solved_cross[band];
    real norm = dot(update->signature, filter->weights, bands);
    filter->norm = norm < 1 ? 1 : norm;
}
