/* Designs a series of country roads. For each it reduces the surveyor's level book, lays out the
   bends and the grades, balances cut against fill, sizes the culverts and the pavement, and times
   a lorry along the result. The bill of quantities is set as text, which goes into a checksum.
   Lengths are in metres. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { ROADS = 30000, LAST = 32, SPACING = 50, SPAN = 8, NKNOTS = LAST / SPAN, NBENDS = 4, NSOILS = 9 };
enum { DIGGING, BLASTING, BORROW, HAULAGE, PIPES, STONE, LAND, NITEMS };

static const char *const title[] = {"EARTH", "ROCK", "BORROW", "HAUL", "PIPES", "STONE", "LAND"};
static const double rate[] = {1.2, 7.5, 2.1, .4, 55, 6.25, .3};
static char book[LAST + 1][8];
static double ground[LAST + 1], tilt[LAST + 1], rock[LAST + 1], road[LAST + 1], limit[LAST + 1];
static double cut[LAST + 1], fill[LAST + 1], hard[LAST + 1], width[LAST + 1], mass[LAST + 1];
static double knot[NKNOTS + 1], amount[NITEMS];
static long spent[NITEMS], seed = 1970, check, trials, culverts, bridges, signs, crawls, seconds;

static double uniform(void) {
    seed = seed * 16807 % 2147483647;
    return seed / 2147483647.0;
}
static double between(double lo, double hi) { return lo + (hi - lo) * uniform(); }
static long rounded(double x) { return (long)floor(x + .5); }
static double lesser(double x, double y) { return x < y ? x : y; }
static double greater(double x, double y) { return x > y ? x : y; }
static double within(double x, double lo, double hi) { return lesser(greater(x, lo), hi); }
static void note(long n) { check = (check * 131 + labs(n)) % 999999937; }

/* Writes the digits of n, and gives their end. */
static char *decimal(char *to, long n) {
    if (n >= 10) to = decimal(to, n / 10);
    *to++ = '0' + n % 10;
    *to = 0;
    return to;
}

static char *grouped(char *to, long n) {
    if (n < 1000) return decimal(to, n);
    to = grouped(to, n / 1000);
    *to++ = ',';
    *to++ = '0' + n / 100 % 10;
    *to++ = '0' + n / 10 % 10;
    return decimal(to, n % 10);
}

static int worth(char c) { return c >= '0' && c <= '9' ? c - '0' : c == 'C' ? 11 : c == 'B' ? 12 : 10; }

static void emit(const char *text) {
    long sum = 0;
    for (int j = 0; text[j]; j++) sum += (j + 1) * worth(text[j]);
    note(sum);
}

static void survey(void) {
    double slope = 0, side = 0;
    for (int i = 0; i <= LAST; i++) {
        slope = .7 * slope + between(-.035, .035);
        long cm = rounded(slope * SPACING * 100);
        book[i][0] = cm < 0 ? 'F' : 'R';
        decimal(book[i] + 1, labs(cm));
        tilt[i] = side = .8 * side + between(-.06, .06);
        rock[i] = between(1, 5);
    }
}

static int reading(const char *text) {
    int n = 0;
    for (int j = 1; text[j]; j++) n = 10 * n + text[j] - '0';
    return text[0] == 'F' ? -n : n;
}

static void reduce(void) {
    int height = 10000;
    double slip = between(-.1, .1);
    for (int i = 0; i <= LAST; i++) {
        height += reading(book[i]);
        ground[i] = height / 100.0 - slip * i / LAST;
    }
    note(height);
}

static void bends(double half) {
    for (int i = 0; i <= LAST; i++) width[i] = half, limit[i] = 25;
    for (int b = 1; b <= NBENDS; b++) {
        double radius = between(90, 600), turn = between(.15, .6);
        int apex = b * SPAN - SPAN / 2, reach = rounded(radius * tan(turn / 2) / SPACING);
        if (reach > 3) reach = 3;
        double safe = sqrt(9.81 * radius * (.15 + within(22 / radius, .025, .07)));
        if (safe < 20) signs += 2;
        for (int i = apex - reach; i <= apex + reach; i++) {
            width[i] = half + 36 / radius;
            limit[i] = lesser(25, safe);
        }
    }
}

static double mean(const double *table, int lo, int hi) {
    double s = 0;
    for (int j = lo; j <= hi; j++) s += table[j];
    return s / (hi - lo + 1);
}

static void knots(double steepest) {
    double most = steepest * SPAN * SPACING;
    for (int k = 0; k <= NKNOTS; k++)
        knot[k] = mean(ground, k ? k * SPAN - 3 : 0, k < NKNOTS ? k * SPAN + 3 : LAST);
    for (int k = 1; k <= NKNOTS; k++) knot[k] = within(knot[k], knot[k - 1] - most, knot[k - 1] + most);
}

static double grade(int k) { return (knot[k] - knot[k - 1]) / SPAN; }

static double profile(int i) {
    int k = (i + SPAN / 2) / SPAN, d = i - k * SPAN;
    double y = knot[k] + d * grade(d > 0 || k == 0 ? k + 1 : k);
    if (k == 0 || k == NKNOTS || abs(d) >= 3) return y;
    d = 3 - abs(d);
    return y + (grade(k + 1) - grade(k)) * d * d / 12;
}

static double volume(const double *area, int j) { return (area[j - 1] + area[j]) * SPACING / 2; }

static void earth(int i, double a) {
    if (a > 0) cut[i] += a;
    else fill[i] -= a;
}

static void flank(int i, double rise) {
    double w = width[i], middle = ground[i] - road[i], edge = middle + rise * w;
    if (middle * edge >= 0) {
        earth(i, w * (middle + edge) / 2);
    } else {
        double x = w * middle / (middle - edge);
        earth(i, x * middle / 2);
        earth(i, (w - x) * edge / 2);
    }
    earth(i, edge > 0 ? edge * edge / (2 * (1 - rise)) : -edge * edge / (2 * (.6 + rise)));
    if (middle > rock[i]) hard[i] += w * (middle - rock[i]);
}

static void sections(void) {
    for (int i = 0; i <= LAST; i++) {
        cut[i] = fill[i] = hard[i] = 0;
        flank(i, tilt[i]);
        flank(i, -tilt[i]);
    }
    for (int i = 1; i <= LAST; i++) mass[i] = mass[i - 1] + .9 * volume(cut, i) - volume(fill, i);
}

static void measure(void) {
    for (int i = 1; i <= LAST; i++) {
        double v = volume(hard, i);
        amount[BLASTING] += v;
        amount[DIGGING] += volume(cut, i) - v;
        amount[HAULAGE] += fabs(mass[i]) * SPACING / 1000;
        amount[LAND] += 2 * SPACING * (width[i] + 3 + 1.5 * fabs(ground[i] - road[i]));
    }
    if (mass[LAST] < 0) amount[BORROW] -= mass[LAST];
}

typedef struct { double fall, flood; } Stream;

static double carries(double d, double fall) { return 24 * d * d * d / sqrt(d + .3) * sqrt(fall); }
static double spare(double d, const Stream *s) { return carries(d, s->fall) - s->flood; }
static int ridge(int j, int way) {
    return j == 0 || j == LAST || ground[j + way] < ground[j] ? j : ridge(j + way, way);
}

static double root(double (*f)(double, const Stream *), const Stream *s, double lo, double hi) {
    while (hi - lo > .01) {
        double mid = (lo + hi) / 2;
        if (f(mid, s) < 0) lo = mid;
        else hi = mid;
    }
    return hi;
}

static void drain(int i) {
    double run = (ridge(i, 1) - ridge(i, -1)) * SPACING;
    Stream s = {.005 + fabs(tilt[i]) / 4, between(.2, .6) * run * run * .0001 / sqrt(10 + run / 30)};
    if (carries(1.5, s.fall) < s.flood) {
        bridges++;
        return;
    }
    double bore = .15 * (floor(root(spare, &s, 0, 1.5) / .15) + 1);
    culverts++;
    amount[PIPES] += bore * (2 * width[i] + 3 * greater(1, road[i] - ground[i]));
}

static void insert(double *table, int n, double x) {
    for (; n > 0 && table[n - 1] > x; n--) table[n] = table[n - 1];
    table[n] = x;
}

static void pave(void) {
    double axles = 0, daily = between(40, 400), growth = between(1.01, 1.06), soil[NSOILS];
    for (int year = 0; year < 20; year++) axles += 365 * daily, daily *= growth;
    for (int j = 0; j < NSOILS; j++) insert(soil, j, between(2, 15));
    double depth = rounded(2.4 * log(axles) / sqrt(soil[1])) * .025;
    note(rounded(depth * 1000));
    amount[STONE] += depth * 2 * mean(width, 0, LAST) * LAST * SPACING;
}

static double pull(double speed, double climb) {
    return 4.5 / speed - 9.81 * (climb + .012) - .0002 * speed * speed;
}

static void drive(void) {
    double v = 15, time = 0;
    for (int i = 1; i <= LAST; i++) {
        double u = v, climb = (road[i] - road[i - 1]) / SPACING;
        v = within(sqrt(greater(0, u * u + 2 * SPACING * pull(u, climb))), 5, limit[i]);
        time += 2 * SPACING / (u + v);
        if (v < 12) crawls++, amount[STONE] += SPACING;
    }
    seconds += rounded(time);
}

static char mark(double d) { return d > .5 ? 'C' : d < -.5 ? 'B' : 'L'; }

static void draw(void) {
    char strip[LAST + 1] = "";
    for (int i = 1; i <= LAST; i++) strip[i - 1] = hard[i] > 0 ? 'R' : mark(ground[i] - road[i]);
    emit(strip);
}

static void entry(const char *name, long cost) {
    char line[48], figure[32];
    int size = grouped(figure, cost) - figure, n = strlen(name);
    memcpy(line, name, n);
    while (n + size < 15) line[n++] = ' ';
    memcpy(line + n, figure, size + 1);
    emit(line);
}

static void bill(void) {
    long total = 0;
    for (int k = 0; k < NITEMS; k++) {
        if (amount[k] <= 0) continue;
        long cost = rounded(amount[k] * rate[k]);
        total += cost;
        spent[k] += cost;
        entry(title[k], cost);
    }
    entry("TOTAL", total);
}

static void design(void) {
    double half = between(3.5, 5.5), steepest = between(.04, .07);
    memset(amount, 0, sizeof amount);
    survey();
    reduce();
    bends(half);
    knots(steepest);
    for (int tries = 1;; tries++) {
        trials++;
        for (int i = 0; i <= LAST; i++) road[i] = profile(i);
        sections();
        if (fabs(mass[LAST]) < 2500 || tries == 3) break;
        for (int k = 0; k <= NKNOTS; k++) knot[k] += mass[LAST] / (LAST * SPACING * 3.2 * half);
    }
    measure();
    for (int i = 1; i < LAST; i++)
        if (ground[i] < ground[i - 1] && ground[i] <= ground[i + 1]) drain(i);
    pave();
    drive();
    draw();
    bill();
}

int main(void) {
    for (int r = 0; r < ROADS; r++) design();
    for (int k = 0; k < NITEMS; k++) printf("%s %ld\n", title[k], spent[k] / ROADS);
    printf("TRIALS %ld CULVERTS %ld BRIDGES %ld SIGNS %ld\n", trials, culverts, bridges, signs);
    printf("CRAWLS %ld SECONDS %ld CHECKSUM %ld\n", crawls, seconds, check);
    return 0;
}
