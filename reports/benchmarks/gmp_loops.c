/* The yardstick: G of a closed network of fixed-rate queues and one delay, in plain loops on GMP integers.
 *
 * Usage: gmp_loops recal|convolution REPEATS < model
 * The model is: chains queues, the populations, the think times, then a row of demands for each queue.
 * It prints G times the product of the populations' factorials, the best time in seconds, and the peak KiB.
 */
#include <gmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { MOST = 128 };
static unsigned long chains, queues, population[MOST], think[MOST], demand[MOST][MOST];

static mpz_t *new_table(size_t size) {
    mpz_t *table = malloc(size * sizeof *table);
    for (size_t cell = 0; cell < size; cell++) mpz_init(table[cell]);
    return table;
}

static void finish(mpz_t result, mpz_t *table, size_t size, size_t cell) {
    mpz_set(result, table[cell]);
    for (cell = 0; cell < size; cell++) mpz_clear(table[cell]);
    free(table);
}

/* RECAL in its z-transform form, in place, for three queues. Cells go by a + b + c, then a + b, then a. */
static void recal(mpz_t result) {
    unsigned long left = 0;
    for (unsigned long r = 0; r < chains; r++) left += population[r];
    size_t size = (left + 1) * (left + 2) * (left + 3) / 6, cell = 0;
    mpz_t *table = new_table(size), *factorial = new_table(left + 1);
    for (unsigned long n = 0; n <= left; n++) mpz_fac_ui(factorial[n], n);
    for (unsigned long all = 0; all <= left; all++)
        for (unsigned long two = 0; two <= all; two++)
            for (unsigned long one = 0; one <= two; one++, cell++) {
                mpz_mul(table[cell], factorial[one], factorial[two - one]);
                mpz_mul(table[cell], table[cell], factorial[all - two]);
            }
    finish(result, factorial, left + 1, 0);
    for (unsigned long r = 0; r < chains; r++)
        for (unsigned long k = 0; k < population[r]; k++, left--) {
            cell = 0;
            for (unsigned long all = 0; all < left; all++)
                for (unsigned long two = 0; two <= all; two++)
                    for (unsigned long one = 0; one <= two; one++, cell++) {
                        size_t third = cell + (all + 1) * (all + 2) / 2, second = third + two + 1;
                        mpz_mul_ui(table[cell], table[cell], think[r]);
                        mpz_addmul_ui(table[cell], table[second + 1], demand[0][r]);
                        mpz_addmul_ui(table[cell], table[second], demand[1][r]);
                        mpz_addmul_ui(table[cell], table[third], demand[2][r]);
                    }
        }
    finish(result, table, size, 0);
}

/* The delay's table, scaled to whole numbers, and then a feedback filter in place for each queue. */
static void convolution(mpz_t result) {
    size_t size = 1, stride[MOST];
    for (unsigned long r = 0; r < chains; r++) stride[r] = size, size *= population[r] + 1;
    mpz_t *table = new_table(size);
    mpz_set_ui(table[0], 1);
    for (unsigned long r = 0; r < chains; r++)
        for (unsigned long k = 2; k <= population[r]; k++) mpz_mul_ui(table[0], table[0], k);
    for (unsigned long pass = 0; pass <= queues; pass++) {
        unsigned long count[MOST] = {0};
        for (size_t cell = 1; cell < size; cell++) {
            unsigned long r = 0;
            while (count[r] == population[r]) count[r++] = 0;
            count[r]++;
            if (pass == 0) {
                mpz_mul_ui(table[cell], table[cell - stride[r]], think[r]);
                mpz_divexact_ui(table[cell], table[cell], count[r]);
            } else
                for (; r < chains; r++)
                    if (count[r]) mpz_addmul_ui(table[cell], table[cell - stride[r]], demand[pass - 1][r]);
        }
    }
    finish(result, table, size, size - 1);
}

static void read_row(unsigned long *row, unsigned long length) {
    for (unsigned long at = 0; at < length; at++)
        if (scanf("%lu", &row[at]) != 1) exit(2);
}

static long peak_kib(void) {
    char line[256];
    long peak = 0;
    FILE *status = fopen("/proc/self/status", "r");
    while (status && fgets(line, sizeof line, status)) sscanf(line, "VmHWM: %ld", &peak);
    if (status) fclose(status);
    return peak;
}

int main(int count, char **arguments) {
    read_row(&chains, 1);
    read_row(&queues, 1);
    if (count != 3 || chains > MOST || queues > MOST) return 2;
    int by_recal = strcmp(arguments[1], "recal") == 0;
    if (by_recal && queues != 3) return 2;
    read_row(population, chains);
    read_row(think, chains);
    for (unsigned long i = 0; i < queues; i++) read_row(demand[i], chains);
    mpz_t result;
    mpz_init(result);
    double best = 1e300;
    for (int repeat = atoi(arguments[2]); repeat > 0; repeat--) {
        struct timespec start, end;
        clock_gettime(CLOCK_MONOTONIC, &start);
        (by_recal ? recal : convolution)(result);
        clock_gettime(CLOCK_MONOTONIC, &end);
        double seconds = (end.tv_sec - start.tv_sec) + 1e-9 * (end.tv_nsec - start.tv_nsec);
        best = seconds < best ? seconds : best;
    }
    gmp_printf("%Zx %.6f %ld\n", result, best, peak_kib());
    return 0;
}
