/* Maps a series of surveyed districts. The stations of each are joined into Delaunay triangles,
   on which the program finds the shortest network of cable, the roads from the first corner,
   the way that rain drains, and where the contours cross. */
#include <stdio.h>
#include <stdlib.h>

enum { DISTRICTS = 70, TRIES = 1200, PRIME = 999999937 };

typedef struct Station {
    int x, y, height, water, reached, distance;
    struct Edge *edge;
    struct Station *link, *up;
} Station;
typedef struct Edge { /* half of one */
    Station *origin;
    struct Edge *next, *twin, *link;
    int length, outside;
} Edge;
typedef struct Heap { void *item; struct Heap *left, *right; int key, rank; } Heap;

static Station *stations, *first_corner;
static Edge *edges, *last;
static Heap *heap;
static long seed = 1974, placed, flips, cable_sum, road_sum, ponds, water_sum, contour_sum;

static int rnd(int n) {
    seed = seed * 2045 % 16777213;
    return seed % n;
}

static Station *place(int x, int y) {
    Station *p = calloc(1, sizeof *p);
    int ridge = (x + y) % 64 - 32;
    p->x = x;
    p->y = y;
    p->height = ridge * ridge + ((x - 128) * (x - 128) + (y - 128) * (y - 128)) / 8 + rnd(60);
    return p;
}

static Station *enlist(Station *p) {
    p->link = stations;
    return stations = p;
}

static Edge *join(Station *p, Station *q) {
    Edge *e = calloc(1, sizeof *e), *t = calloc(1, sizeof *t);
    e->twin = t, e->origin = p, p->edge = e;
    t->twin = e, t->origin = q, q->edge = t;
    e->link = edges;
    return edges = e;
}

static void triangle(Edge *a, Edge *b, Edge *c) { a->next = b, b->next = c, c->next = a; }

static void frame(void) {
    Station *corner[4];
    Edge *side[4];
    for (int i = 0; i < 4; i++) corner[i] = enlist(place(i == 1 || i == 2 ? 255 : 0, i / 2 * 255));
    for (int i = 0; i < 4; i++) side[i] = join(corner[i], corner[(i + 1) % 4]);
    for (int i = 0; i < 4; i++) {
        side[i]->twin->outside = 1;
        side[i]->twin->next = side[(i + 3) % 4]->twin;
    }
    Edge *diagonal = join(corner[0], corner[2]);
    triangle(side[0], side[1], diagonal->twin);
    triangle(diagonal, side[2], side[3]);
    first_corner = corner[0];
    last = side[0];
}

static int left_of(Edge *e, Station *p) {
    Station *a = e->origin, *b = e->twin->origin;
    return (b->x - a->x) * (p->y - a->y) >= (b->y - a->y) * (p->x - a->x);
}

static Edge *locate(Station *p) {
    Edge *e = last;
    for (int passed = 0; passed < 3;)
        if (left_of(e, p)) e = e->next, passed++;
        else e = e->twin, passed = 0;
    for (int k = 0; k < 3; k++, e = e->next)
        if (e->origin->x == p->x && e->origin->y == p->y) return NULL;
    return e;
}

static int in_circle(Edge *e, Station *q) {
    long sum = 0;
    for (int k = 0; k < 3; k++, e = e->next) {
        Station *a = e->origin, *b = e->next->origin, *c = e->next->next->origin;
        long lift = (a->x - q->x) * (a->x - q->x) + (a->y - q->y) * (a->y - q->y);
        sum += lift * ((b->x - q->x) * (c->y - q->y) - (b->y - q->y) * (c->x - q->x));
    }
    return sum > 0;
}

static void mend(Edge *e, Station *p) {
    Edge *t = e->twin;
    if (t->outside) return;
    Edge *f = t->next, *g = f->next, *b = e->next, *c = b->next;
    if (!in_circle(e, g->origin)) return;
    e->origin->edge = f;
    t->origin->edge = b;
    e->origin = g->origin;
    t->origin = p;
    triangle(f, e, c);
    triangle(g, b, t);
    flips++;
    mend(f, p);
    mend(g, p);
}

static int add_station(void) {
    int x = rnd(254) + 1, y = rnd(254) + 1;
    Station *p = place(x, y);
    Edge *b = locate(p);
    if (!b) {
        free(p);
        return 0;
    }
    enlist(p);
    Edge *c = b->next, *d = c->next;
    Edge *i = join(p, b->origin), *j = join(p, c->origin), *k = join(p, d->origin);
    triangle(i, b, j->twin);
    triangle(j, c, k->twin);
    triangle(k, d, i->twin);
    mend(b, p);
    mend(c, p);
    mend(d, p);
    last = p->edge;
    return 1;
}

static int root(int n) {
    int guess, better = n;
    do {
        guess = better;
        better = (n / guess + guess) >> 1;
    } while (better < guess);
    return guess;
}

static void measure(void) {
    for (Edge *e = edges; e; e = e->link) {
        int dx = e->origin->x - e->twin->origin->x, dy = e->origin->y - e->twin->origin->y;
        e->length = e->twin->length = root((dx * dx + dy * dy) << 8);
    }
}

static Heap *meld(Heap *h, Heap *g) {
    Heap *t;
    if (!g) return h;
    if (!h) return g;
    if (g->key < h->key) t = g, g = h, h = t;
    h->right = meld(h->right, g);
    if (!h->left || h->left->rank < h->right->rank) t = h->left, h->left = h->right, h->right = t;
    h->rank = h->right ? h->right->rank + 1 : 1;
    return h;
}

static void offer(void *item, int key) {
    Heap *g = malloc(sizeof *g);
    *g = (Heap){item, NULL, NULL, key, 1};
    heap = meld(heap, g);
}

static void *take(void) {
    Heap *top = heap;
    if (!top) return NULL;
    void *item = top->item;
    heap = meld(top->left, top->right);
    free(top);
    return item;
}

static Station *leader(Station *p) {
    for (; p->up; p = p->up)
        if (p->up->up) p->up = p->up->up;
    return p;
}

static void cable(void) {
    for (Edge *e = edges; e; e = e->link) offer(e, e->length);
    for (Edge *e; (e = take());) {
        Station *q = leader(e->origin), *p = leader(e->twin->origin);
        if (p != q) p->up = q, cable_sum += e->length;
    }
}

static void roads(void) {
    for (Station *p = stations; p; p = p->link) p->distance = 0777777;
    first_corner->distance = 0;
    offer(first_corner, 0);
    for (Station *p; (p = take());) {
        if (p->reached) continue;
        p->reached = 1;
        road_sum = (road_sum * 31 + p->distance) % PRIME;
        Edge *e = p->edge;
        do {
            Station *q = e->twin->origin;
            int distance = abs(q->height - p->height) + e->length + p->distance;
            if (distance < q->distance) offer(q, q->distance = distance);
            e = e->twin->next;
        } while (e != p->edge);
    }
}

static Station *steepest(Station *p) {
    Station *best = NULL;
    Edge *e = p->edge;
    int most = 0;
    do {
        int slope = (p->height - e->twin->origin->height) * 1000 / e->length;
        if (slope > most) most = slope, best = e->twin->origin;
        e = e->twin->next;
    } while (e != p->edge);
    return best;
}

static void drain(void) {
    for (Station *p = stations; p; p = p->link) {
        p->water = 1;
        offer(p, 10000 - p->height);
    }
    for (Station *p; (p = take());) {
        Station *q = steepest(p);
        if (q) q->water += p->water;
        else ponds++, water_sum = (water_sum * 31 + p->water) % PRIME;
    }
}

static void contour(void) {
    for (Edge *e = edges; e; e = e->link) {
        Station *p = e->origin, *q = e->twin->origin;
        if (p->height > q->height) p = q, q = e->origin;
        int rise = q->height - p->height;
        for (int level = p->height / 100 * 100 + 100; level <= q->height; level += 100) {
            int x = p->x + (q->x - p->x) * (level - p->height) / rise;
            int y = p->y + (q->y - p->y) * (level - p->height) / rise;
            contour_sum = (contour_sum * 31 + (x << 8 | y)) % PRIME;
        }
    }
}

static void clear(void) {
    for (Edge *e; (e = edges); free(e)) edges = e->link, free(e->twin);
    for (Station *p; (p = stations); free(p)) stations = p->link;
}

int main(void) {
    for (int district = 0; district < DISTRICTS; district++) {
        frame();
        for (int i = 0; i < TRIES; i++) placed += add_station();
        measure();
        cable();
        roads();
        drain();
        contour();
        clear();
    }
    printf("STATIONS %ld FLIPS %ld\nCABLE %ld ROADS %ld\n", placed, flips, cable_sum, road_sum);
    printf("PONDS %ld WATER %ld\nCONTOURS %ld\n", ponds, water_sum, contour_sum);
    return 0;
}
