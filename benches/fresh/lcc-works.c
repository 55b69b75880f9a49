/* Plans the weeks of a factory: forecasts, the simplex method, assignment, critical paths, wear, a dock and a round. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
enum { WEEKS = 27000, NGOODS = 10, NSHOPS = 6, NCREWS = 9, NTASKS = 30, NGRADES = 5, NSTOPS = 12, M = NSHOPS + NGOODS };
#define FOR(i, n) for (int i = 1; i <= (n); i++)
static double base[NGOODS + 1], level[NGOODS + 1], trend[NGOODS + 1], demand[NGOODS + 1], margin[NGOODS + 1], made[NGOODS + 1];
static double hours[NSHOPS + 1][NGOODS + 1], missed, profit, broken, delay;
static long seed = 1947, check, pivots, wages, days, urgent, turned, miles, swaps, binding[NSHOPS + 1];
static char route[NSTOPS + 1];
static double uniform(void) { seed = seed * 16807 % 2147483647; return seed / 2147483647.0; }
static int pick(int n) { return (int)(uniform() * n) + 1; }
static double waiting(double mean) { return -mean * log(uniform()); }
static long rounded(double x) { return floor(x + .5); }
static double larger(double x, double y) { return x > y ? x : y; }
static void note(long n) { check = (check * 131 + n) % 999999937; }
static void exchange(int *x, int *y) { int held = *x; *x = *y; *y = held; }
static int least(int n, double (*key)(int)) {
    int best = 1; double low = key(1), x;
    for (int i = 2; i <= n; i++) if ((x = key(i)) < low) { low = x; best = i; }
    return best;
}
static void forecast(int week) {
    FOR(g, NGOODS) {
        double sold = base[g] * (1 + .3 * sin(2 * M_PI * (week + 4 * g) / 52)) * exp(.4 * (uniform() - .5));
        double guess = level[g] + trend[g], old = level[g];
        missed += fabs(sold - guess); level[g] = .3 * sold + .7 * guess;
        trend[g] = .1 * (level[g] - old) + .9 * trend[g];
        demand[g] = larger(level[g] + trend[g], 1); margin[g] = 5 + 10 * uniform();
    }
}
static double t[M + 1][NGOODS + 1];
static int column;
static double gain(int j) { return t[0][j]; }
static double ratio(int j) { return t[j][column] > 1e-9 ? t[j][0] / t[j][column] : 1e9; }
static void pivot(int row, int col) {
    double p = t[row][col];
    t[row][col] = 1;
    for (int j = 0; j <= NGOODS; j++) t[row][j] /= p;
    for (int i = 0; i <= M; i++) if (i != row && t[i][col] != 0) {
        double f = t[i][col]; t[i][col] = 0;
        for (int j = 0; j <= NGOODS; j++) t[i][j] -= f * t[row][j];
    }
    pivots++;
}
static void mix(void) {
    int basic[M + 1], outside[NGOODS + 1]; double s = 0;
    t[0][0] = 0;
    FOR(c, NGOODS) { t[0][c] = -margin[c]; outside[c] = c; }
    FOR(r, M) {
        basic[r] = NGOODS + r;
        t[r][0] = r <= NSHOPS ? 600 + pick(500) : demand[r - NSHOPS];
        FOR(g, NGOODS) t[r][g] = r <= NSHOPS ? hours[r][g] : g == r - NSHOPS;
    }
    while (t[0][column = least(NGOODS, gain)] <= -1e-9) { int r = least(M, ratio); pivot(r, column); exchange(&basic[r], &outside[column]); }
    FOR(g, NGOODS) made[g] = 0;
    FOR(r, M) if (basic[r] <= NGOODS) made[basic[r]] = t[r][0];
    FOR(c, NGOODS) { int r = outside[c] - NGOODS; if (r >= 1 && r <= NSHOPS) binding[r]++; }
    FOR(j, NGOODS) s += made[j] * margin[j];
    profit += s; note(rounded(t[0][0]));
}
static void assign(void) {
    enum { N = NCREWS };
    int cost[N + 1][N + 1], u[N + 1] = {0}, v[N + 1] = {0}, holder[N + 1] = {0}, way[N + 1], slack[N + 1];
    FOR(i, N) FOR(j, N) cost[i][j] = 20 + pick(60) + 3 * abs(i - j);
    FOR(i, N) {
        int at = 0, used = 0;
        holder[0] = i;
        FOR(j, N) slack[j] = 1e9;
        while (holder[at]) {
            int crew = holder[at], gap = 1e9, best = 0;
            used |= 1 << at;
            FOR(j, N) if (!(used >> j & 1)) {
                int x = cost[crew][j] - u[crew] - v[j];
                if (x < slack[j]) { slack[j] = x; way[j] = at; }
                if (slack[j] < gap) { gap = slack[j]; best = j; }
            }
            for (int j = 0; j <= N; j++) if (used >> j & 1) { u[holder[j]] += gap; v[j] -= gap; } else slack[j] -= gap;
            at = best;
        }
        while (at) { holder[at] = holder[way[at]]; at = way[at]; }
    }
    FOR(j, N) { wages += cost[holder[j]][j]; note(holder[j]); }
}
static int span[NTASKS + 1], needs[NTASKS + 1][4], early[NTASKS + 1], late[NTASKS + 1];
static int done(int task) {
    int start = 0;
    if (early[task] >= 0) return early[task];
    FOR(j, needs[task][0]) { int d = done(needs[task][j]); if (d > start) start = d; }
    return early[task] = start + span[task];
}
static void overhaul(void) {
    int finish = 0;
    FOR(k, NTASKS) {
        int way = pick(4);
        span[k] = way <= 2 ? way : way == 3 ? pick(5) : 3 + pick(9);
        needs[k][0] = k == 1 ? 0 : pick(3); early[k] = -1;
        FOR(j, needs[k][0]) needs[k][j] = pick(k - 1);
    }
    for (int k = NTASKS; k; k--) { int d = done(k); if (d > finish) finish = d; }
    FOR(k, NTASKS) late[k] = finish;
    for (int k = NTASKS; k; k--) FOR(j, needs[k][0]) if (late[k] - span[k] < late[needs[k][j]]) late[needs[k][j]] = late[k] - span[k];
    FOR(k, NTASKS) urgent += late[k] == early[k];
    days += finish;
}
typedef double Matrix[NGRADES + 1][NGRADES + 1];
static void multiply(Matrix a, Matrix b, Matrix into) { FOR(r, NGRADES) FOR(c, NGRADES) { double s = 0; FOR(k, NGRADES) s += a[r][k] * b[k][c]; into[r][c] = s; } }
static void machines(void) {
    Matrix wear = {{0}}, spare; double s = 0;
    FOR(g, NGOODS) s += made[g];
    double rate = .05 + s / 3000;
    FOR(i, NGRADES - 1) { wear[i][i] = 1 - rate; wear[i][i + 1] = rate; }
    wear[NGRADES][1] = .4; wear[NGRADES][NGRADES] = .6;
    FOR(i, 2) { multiply(wear, wear, spare); multiply(spare, spare, wear); }
    broken += 100 * wear[1][NGRADES];
}
static double vacant[4];
static double when(int b) { return vacant[b]; }
static void dock(void) {
    double clock = 0;
    FOR(b, 3) vacant[b] = 0;
    FOR(i, 40) {
        clock += waiting(10);
        int bay = least(3, when); double wait = larger(vacant[bay] - clock, 0);
        if (wait > 30) { turned++; continue; }
        delay += wait; vacant[bay] = clock + wait + 10 + waiting(18);
    }
}
static int far[NSTOPS + 1][NSTOPS + 1], tour[NSTOPS + 1], here;
static int leg(int a, int b) { return far[tour[a]][tour[b]]; }
static double onward(int k) { return leg(here, here + k); }
static void lorry(void) {
    double east[NSTOPS + 1], north[NSTOPS + 1];
    FOR(i, NSTOPS) {
        east[i] = pick(90); north[i] = pick(90); tour[i] = i;
        FOR(j, i) far[i][j] = far[j][i] = rounded(sqrt(pow(east[i] - east[j], 2) + pow(north[i] - north[j], 2)));
    }
    tour[0] = NSTOPS;
    FOR(i, NSTOPS - 2) { here = i - 1; exchange(&tour[i], &tour[here + least(NSTOPS - 1 - here, onward)]); }
    for (int better = 1; better;) {
        better = 0;
        FOR(i, NSTOPS - 2) for (int j = i + 1; j < NSTOPS; j++) if (leg(i - 1, j) + leg(i, j + 1) < leg(i - 1, i) + leg(j, j + 1)) {
            for (int k = 0; i + k < j - k; k++) exchange(&tour[i + k], &tour[j - k]);
            better = 1; swaps++;
        }
    }
    FOR(k, NSTOPS) { miles += leg(k - 1, k); route[k - 1] = "ABCDEFGHJKLM"[tour[k] - 1]; }
    if (route[0] < route[3]) note(route[0] <= 'I' ? route[0] - 'A' + 193 : route[0] - 'J' + 209); /* EBCDIC */
}
int main(void) {
    FOR(g, NGOODS) level[g] = base[g] = 30 + pick(50);
    FOR(s, NSHOPS) FOR(g, NGOODS) hours[s][g] = pick(4) == 1 ? 0 : 1 + 4 * uniform();
    FOR(week, WEEKS) { forecast(week); mix(); assign(); overhaul(); machines(); dock(); lorry(); }
    printf("FORECASTS MISSED %ld PROFIT %ld PIVOTS %ld\nSHOPS FULL", rounded(missed), rounded(profit), pivots);
    FOR(s, NSHOPS) printf(" %ld", binding[s]);
    printf("\nWAGES %ld DAYS %ld URGENT %ld BROKEN %ld\n", wages, days, urgent, rounded(broken));
    printf("DELAY %ld TURNED AWAY %ld MILES %ld SWAPS %ld\nLAST ROUND %s CHECKSUM %ld\n", rounded(delay), turned, miles, swaps, route, check);
}
