/* Compares ways of counting an election. In each district the voters rank the candidates by how
   near they stand on two issues, and write their papers as strings of letters. The papers are
   checked, polled, and counted by plurality, points, pairs, party lists and transferable vote. */
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

enum { DISTRICTS = 2600, NVOTERS = 150, NCANDS = 9, NPARTIES = 4, NSEATS = 3 };
enum { PLURAL, POINTS, PAIRS, LISTS, TRANSFER, NMETHODS };
enum { HOPEFUL, ELECTED, EXCLUDED };

typedef struct {
    char text[NCANDS + 2];
    double income;
    int marks, choice[NCANDS], weight, at;
} Paper;

static Paper papers[NVOTERS];
static double px[NPARTIES], py[NPARTIES] = {.3, -.5, .5, -.2};
static double cx[NCANDS], cy[NCANDS], charm[NCANDS], slopes;
static int party[NCANDS], firsts[NCANDS], tally[NCANDS], state[NCANDS], beats[NCANDS][NCANDS];
static int popular[NPARTIES], won[NMETHODS][NPARTIES];
static int valid, spoilt, cycles, stages, upsets, missed;
static long seed = 1969, check;

static double uniform(void) {
    seed = seed * 16807 % 2147483647;
    return seed / 2147483647.0;
}

static int pick(int n) { return (int)(uniform() * n); }
static double square(double x) { return x * x; }
static long rounded(double x) { return (long)floor(x + .5); }
static void note(long n) { check = (check * 131 + n) % 999999937; }

static double normal(double mean, double spread) {
    double s = 0;
    for (int k = 0; k < 3; k++) s += uniform();
    return mean + spread * (2 * s - 3);
}

static void award(int method, int p) {
    won[method][p]++;
    note(p + 1);
}

/* The place of the greatest of n elements. The earlier wins a tie. */
static int greatest(const int *table, int n) {
    int best = 0;
    for (int k = 1; k < n; k++)
        if (table[k] > table[best]) best = k;
    return best;
}

static int greatest_real(const double *table, int n) {
    int best = 0;
    for (int k = 1; k < n; k++)
        if (table[k] > table[best]) best = k;
    return best;
}

static void nominate(int c) {
    party[c] = c < NPARTIES ? c : pick(NPARTIES);
    cx[c] = normal(px[party[c]], .25);
    cy[c] = normal(py[party[c]], .25);
    charm[c] = uniform() * .4;
}

/* Writes the paper of a voter who stands at x, y, and gives its length. */
static int ballot(double x, double y, char *text) {
    double liking[NCANDS];
    for (int c = 0; c < NCANDS; c++) liking[c] = charm[c] - sqrt(square(x - cx[c]) + square(y - cy[c]));
    int length = 3 + pick(NCANDS - 2);
    for (int i = 0; i < length; i++) {
        int c = greatest_real(liking, NCANDS);
        text[i] = 'A' + c;
        liking[c] = -99;
    }
    return length;
}

static bool sound(const char *text, Paper *p) {
    int i;
    for (i = 0; text[i]; i++) {
        int c = text[i] - 'A';
        if (c < 0 || c >= NCANDS) return false;
        for (int j = 0; j < i; j++)
            if (p->choice[j] == c) return false;
        p->choice[i] = c;
    }
    p->marks = i;
    return true;
}

static void vote(double leaning) {
    char text[NCANDS + 2];
    double pay = normal(50, 15);
    double x = normal(leaning + (pay - 50) / 40, .6);
    double y = normal(0, .7);
    int length = ballot(x, y, text);
    if (pick(25) == 0) text[length++] = pick(2) == 0 ? 'X' : 'A' + pick(NCANDS);
    text[length] = 0;
    if (!sound(text, &papers[valid])) {
        spoilt++;
        return;
    }
    strcpy(papers[valid].text, text);
    papers[valid++].income = pay;
}

static int plurality(void) {
    memset(firsts, 0, sizeof firsts);
    for (int v = 0; v < valid; v++) firsts[papers[v].choice[0]]++;
    for (int c = 0; c < NCANDS; c++) popular[party[c]] += firsts[c];
    int c = greatest(firsts, NCANDS);
    award(PLURAL, party[c]);
    return c;
}

static void points(void) {
    int score[NCANDS] = {0};
    for (int v = 0; v < valid; v++)
        for (int i = 0; i < papers[v].marks; i++) score[papers[v].choice[i]] += NCANDS - 1 - i;
    int c = greatest(score, NCANDS);
    award(POINTS, party[c]);
    note(score[c]);
}

static void enter_pairs(const Paper *p) {
    bool below[NCANDS];
    for (int b = 0; b < NCANDS; b++) below[b] = true;
    for (int i = 0; i < p->marks; i++) {
        int a = p->choice[i];
        below[a] = false;
        for (int b = 0; b < NCANDS; b++)
            if (below[b]) beats[a][b]++;
    }
}

static int margin(int a, int b) { return beats[a][b] - beats[b][a]; }

static void pairs(int leader) {
    int worst[NCANDS];
    memset(beats, 0, sizeof beats);
    for (int v = 0; v < valid; v++) enter_pairs(&papers[v]);
    for (int a = 0; a < NCANDS; a++) {
        worst[a] = valid;
        for (int b = 0; b < NCANDS; b++)
            if (a != b && margin(a, b) < worst[a]) worst[a] = margin(a, b);
    }
    int a = greatest(worst, NCANDS);
    award(PAIRS, party[a]);
    if (worst[a] <= 0) cycles++;
    if (a != leader) upsets++;
}

static void lists(void) {
    int votes[NPARTIES] = {0}, held[NPARTIES] = {0};
    double average[NPARTIES];
    for (int c = 0; c < NCANDS; c++) votes[party[c]] += firsts[c];
    for (int seat = 0; seat < 7; seat++) {
        for (int p = 0; p < NPARTIES; p++) average[p] = votes[p] / (held[p] + 1.0);
        int p = greatest_real(average, NPARTIES);
        held[p]++;
        award(LISTS, p);
    }
}

static int holder(const Paper *p) { return p->at >= p->marks ? -1 : p->choice[p->at]; }

static void pass_on(Paper *p) {
    int h;
    do {
        p->at++;
        h = holder(p);
        if (h < 0) return;
    } while (state[h] != HOPEFUL);
    tally[h] += p->weight;
}

/* The first in the running if way is 1, or the last if it is -1. */
static int extreme(int way) {
    int key[NCANDS];
    for (int k = 0; k < NCANDS; k++) key[k] = state[k] == HOPEFUL ? way * tally[k] : -1000000;
    return greatest(key, NCANDS);
}

static void elect(int c, int quota, int vacant) {
    state[c] = ELECTED;
    award(TRANSFER, party[c]);
    note(tally[c]);
    if (vacant == 0 || tally[c] <= quota) return;
    for (Paper *p = papers; p < papers + valid; p++)
        if (holder(p) == c) {
            p->weight = p->weight * (tally[c] - quota) / tally[c];
            pass_on(p);
        }
}

static void exclude(int c) {
    state[c] = EXCLUDED;
    for (Paper *p = papers; p < papers + valid; p++)
        if (holder(p) == c) pass_on(p);
}

/* The single transferable vote. A whole paper is worth 1000. */
static void transfer(void) {
    int quota = valid * 1000 / (NSEATS + 1) + 1, vacant = NSEATS;
    for (int c = 0; c < NCANDS; c++) { tally[c] = 0; state[c] = HOPEFUL; }
    for (Paper *p = papers; p < papers + valid; p++) {
        p->weight = 1000;
        p->at = -1;
        pass_on(p);
    }
    for (int running = NCANDS; vacant > 0; running--) {
        int c = extreme(1);
        stages++;
        if (tally[c] >= quota || running == vacant) elect(c, quota, --vacant);
        else exclude(extreme(-1));
    }
}

static void polls(int leader) {
    double actual = (double)firsts[leader] / valid;
    for (int poll = 0; poll < 5; poll++) {
        int yes = 0;
        for (int k = 0; k < 40; k++)
            if (papers[pick(valid)].text[0] == 'A' + leader) yes++;
        double rate = yes / 40.0;
        if (fabs(rate - actual) > 1.96 * sqrt(rate * (1 - rate) / 40)) missed++;
    }
}

static double income_of(int v) { return papers[v].income; }
static double stand_of(int v) { return cx[papers[v].choice[0]]; }

static double averaged(double (*f)(int)) {
    double s = 0;
    for (int v = 0; v < valid; v++) s += f(v);
    return s / valid;
}

static void fit(void) {
    double mx = averaged(income_of), my = averaged(stand_of), sxx = 0, sxy = 0;
    for (int v = 0; v < valid; v++) {
        sxx += square(income_of(v) - mx);
        sxy += (income_of(v) - mx) * (stand_of(v) - my);
    }
    slopes += sxy / sxx;
}

static void district(void) {
    double leaning = normal(0, .4);
    valid = 0;
    for (int c = 0; c < NCANDS; c++) nominate(c);
    for (int v = 0; v < NVOTERS; v++) vote(leaning);
    int leader = plurality();
    points();
    pairs(leader);
    lists();
    transfer();
    polls(leader);
    fit();
}

static void summary(int method) {
    static const char *const titles[] = {"PLURALITY", "POINTS", "PAIRS", "LISTS", "TRANSFER"};
    double seats = 0, votes = 0, gap = 0;
    for (int p = 0; p < NPARTIES; p++) { seats += won[method][p]; votes += popular[p]; }
    for (int p = 0; p < NPARTIES; p++) gap += square(won[method][p] / seats - popular[p] / votes);
    printf("%s", titles[method]);
    for (int p = 0; p < NPARTIES; p++) printf(" %d", won[method][p]);
    printf(" GAP %ld\n", rounded(1000 * sqrt(gap / 2)));
}

int main(void) {
    for (int p = 0; p < NPARTIES; p++) px[p] = (p - 1.5) * .6;
    for (int d = 0; d < DISTRICTS; d++) district();
    for (int m = 0; m < NMETHODS; m++) summary(m);
    printf("SPOILT %d CYCLES %d STAGES %d UPSETS %d\n", spoilt, cycles, stages, upsets);
    printf("POLLS MISSED %d SLOPES %ld CHECKSUM %ld\n", missed, rounded(slopes * 1000), check);
    return 0;
}
