/* Heat spreads over a plate, by Jacobi's method. */
#include <stdio.h>

enum { N = 200 };
static double old[N * N], new[N * N];

static void spread(const double *from, double *into)
{
    for (int i = 1; i < N - 1; i++)
        for (int j = 1; j < N - 1; j++)
            into[i * N + j] = (from[(i - 1) * N + j] + from[(i + 1) * N + j] + from[i * N + j - 1] + from[i * N + j + 1]) * 0.25;
}

int main(void)
{
    double total = 0;
    for (int j = 0; j < N; j++)
        old[j] = new[j] = 100;
    for (int step = 0; step < 3000; step++) {
        spread(old, new);
        spread(new, old);
    }
    for (int i = 0; i < N * N; i++)
        total += old[i];
    printf("%ld\n", (long)total);
}
