/* A ray tracer for a line printer: scenes go through cards, and are traced, equalised, dithered, outlined and set as text. */
#include <math.h>
#include <stdio.h>
#include <string.h>
enum { SCENES = 540, THINGS = 7, BOUNCES = 3, ACROSS = 96, DOWN = 40, PIXELS = ACROSS * DOWN };
#define FAR 1e9
#define DOT(a, b) (a[0] * b[0] + a[1] * b[1] + a[2] * b[2])
#define AXES for (int k = 0; k < 3; k++)
typedef unsigned __int128 Row;
static char deck[THINGS + 1][64], sample[ACROSS + 1];
static struct { unsigned ball : 1, mirror : 1, striped : 1, tone : 7; } surface[THINGS + 1];
static struct { unsigned char grey, owner; } picture[PIXELS];
static double centre[THINGS + 1][3], radius[THINGS + 1], eye[3], ahead[3], side[3], up[3], sun[3], from[3], way[3], normal[3], range, light;
static Row dots[DOWN], edges[DOWN];
static long seed = 1968, rays, shaded, ink, outline, runs, textsum;
static int struck;
static int rnd(int n) { seed = seed * 16807 % 2147483647; return seed % n; }
static double between(double low, double high) { return low + (high - low) * rnd(9973) / 9973.0; }
static double dim(double a, double b) { return a > b ? a - b : 0; }
static int ones(Row r) { return __builtin_popcountl(r) + __builtin_popcountl(r >> 64); }
static void unit(double *v) { double length = sqrt(DOT(v, v)); AXES v[k] /= length; }
static void cross(double *a, double *b, double *c) { c[0] = a[1] * b[2] - a[2] * b[1]; c[1] = a[2] * b[0] - a[0] * b[2]; c[2] = a[0] * b[1] - a[1] * b[0]; unit(c); }
static void design(void) {
    for (int t = 1; t <= THINGS; t++) {
        const char *name = rnd(3) == 0 ? "BOX" : "BALL", *finish = &"MATT  MIRRORSTRIPE"[6 * rnd(3)];
        double r = between(.5, 1.3), x = between(-4, 4), y = r + between(0, 1.5), z = between(-4, 4);
        snprintf(deck[t], 64, "%-4s%6.2f%6.2f%6.2f%6.2f%4d %.6s", name, x, y, z, r, 30 + rnd(70), finish);
    }
}
static void readdeck(void) {
    for (int t = 1, n; t <= THINGS; t++) {
        sscanf(deck[t] + 4, "%lf%lf%lf%lf%d", &centre[t][0], &centre[t][1], &centre[t][2], &radius[t], &n);
        surface[t].ball = !strncmp(deck[t], "BALL", 4); surface[t].tone = n;
        surface[t].mirror = strstr(deck[t], "MIRROR") != 0; surface[t].striped = strstr(deck[t], "STRIPE") != 0;
    }
}
static void aim(void) {
    double angle = between(0, 6.28);
    eye[0] = 10 * cos(angle); eye[2] = 10 * sin(angle); eye[1] = between(2, 5);
    AXES { ahead[k] = -eye[k]; up[k] = 0; sun[k] = between(-1, 1); }
    up[1] = 1; sun[1] = 1.2; ahead[1] += 1;
    unit(sun); unit(ahead); cross(up, ahead, side); cross(ahead, side, up);
}
static double toball(int t, double *d) {
    double v[3];
    AXES v[k] = centre[t][k] - from[k];
    double b = DOT(v, d);
    if (b <= 0) return FAR;
    double q = b * b - DOT(v, v) + radius[t] * radius[t];
    return q > 0 ? b - sqrt(q) : FAR;
}
static double tobox(int t, double *d) {
    double enter = -FAR, leave = FAR;
    AXES {
        if (fabs(d[k]) < 1e-9) return FAR;
        double middle = (centre[t][k] - from[k]) / d[k], half = .8 * radius[t] / fabs(d[k]);
        if (middle - half > enter) enter = middle - half;
        if (middle + half < leave) leave = middle + half;
        if (enter > leave) return FAR;
    }
    return enter;
}
static double reach(int t, double *d) { double r = surface[t].ball ? toball(t, d) : tobox(t, d); return r < .001 ? FAR : r; }
static void cast(void) {
    rays++; range = FAR; struck = -1;
    if (way[1] < -.02) { range = -from[1] / way[1]; struck = 0; }
    for (int t = 1; t <= THINGS; t++) { double r = reach(t, way); if (r < range) { range = r; struck = t; } }
}
static int shadowed(int self) { for (int t = 1; t <= THINGS; t++) if (t != self && reach(t, sun) < FAR) return 1; return 0; }
static void face(void) {
    int most = 0;
    if (!struck) { normal[0] = normal[2] = 0; normal[1] = 1; return; }
    AXES { normal[k] = from[k] - centre[struck][k]; if (fabs(normal[k]) > fabs(normal[most])) most = k; }
    if (!surface[struck].ball) AXES if (k != most) normal[k] = 0;
    unit(normal);
}
static double paint(int t) {
    if (!t) return .35 + .5 * (((long)(from[0] + 1000) + (long)(from[2] + 1000)) & 1);
    double p = surface[t].tone / 100.0;
    return surface[t].striped && fmod(from[1], .4) < .2 ? .5 * p : p;
}
static double traced(int at) {
    double sum = 0, share = 1;
    for (int b = 1; b <= BOUNCES; b++) {
        cast();
        if (b == 1) picture[at].owner = struck + 1;
        if (struck < 0) return sum + share * (.9 - .5 * way[1]);
        AXES from[k] += range * way[k];
        face();
        double lit = dim(DOT(normal, sun), 0);
        if (lit > 0 && shadowed(struck)) { lit = 0; shaded++; }
        lit = share * paint(struck) * (.2 + .8 * lit);
        if (!struck || !surface[struck].mirror) return sum + lit;
        sum += .3 * lit; share *= .7;
        double turn = 2 * DOT(way, normal);
        AXES way[k] -= turn * normal[k];
    }
    return sum;
}
static void render(void) {
    for (int row = 1, at = 0; row <= DOWN; row++) for (int col = 1; col <= ACROSS; col++, at++) {
        double u = (col - 48.5) / 90, v = (20.5 - row) / 54;
        AXES { from[k] = eye[k]; way[k] = ahead[k] + u * side[k] + v * up[k]; }
        unit(way);
        double x = traced(at);
        light += x; picture[at].grey = 255 * (x - dim(x, 1));
    }
}
static void equalise(void) {
    int count[256] = {0}, sum = 0;
    for (int i = 0; i < PIXELS; i++) count[picture[i].grey]++;
    for (int g = 0; g < 256; g++) { sum += count[g]; count[g] = sum * 255 / PIXELS; }
    for (int i = 0; i < PIXELS; i++) picture[i].grey = count[picture[i].grey];
}
static void dither(void) {
    int below[ACROSS] = {0};
    for (int row = 0; row < DOWN; row++) {
        dots[row] = 0;
        for (int col = 0, onward = 0; col < ACROSS; col++) {
            int v = picture[row * ACROSS + col].grey + onward + below[col];
            dots[row] |= (Row)(v < 128) << col;
            if (v >= 128) v -= 255;
            onward = v / 2; below[col] = v - onward;
        }
        ink += ones(dots[row]); runs += ones((dots[row] ^ dots[row] >> 1) & (((Row)1 << (ACROSS - 1)) - 1));
    }
}
static void contour(void) {
    Row solid[DOWN] = {0};
    for (int row = 0; row < DOWN; row++) for (int col = 0; col < ACROSS; col++) solid[row] |= (Row)(picture[row * ACROSS + col].owner > 1) << col;
    for (int row = 0; row < DOWN; row++) {
        Row inner = solid[row] << 1 & solid[row] >> 1;
        if (row > 0) inner &= solid[row - 1];
        if (row < DOWN - 1) inner &= solid[row + 1];
        edges[row] = solid[row] & ~inner; outline += ones(edges[row]);
    }
}
static void typeset(void) {
    for (int row = 0; row < DOWN; row++) {
        char line[ACROSS]; int n = ACROSS;
        for (int col = 0; col < ACROSS; col++) line[col] = edges[row] >> col & 1 ? 'O' : "#@%*+=:. "[picture[row * ACROSS + col].grey / 29];
        if (row + 1 == DOWN / 2) memcpy(sample, line, ACROSS);
        while (n > 0 && line[n - 1] == ' ') n--;
        for (int col = 0; col < n; col++) textsum = (textsum * 131 + line[col]) % 1000000007;
    }
}
int main(void) {
    for (int s = 0; s < SCENES; s++) { design(); readdeck(); aim(); render(); equalise(); dither(); contour(); typeset(); }
    printf("RAYS%10ld SHADED%9ld LIGHT%9.5f\n", rays, shaded, light / (SCENES * PIXELS));
    printf("INK%9ld OUTLINE%9ld RUNS%9ld TEXT%11ld\n<%s>\n", ink, outline, runs, textsum, sample);
}
