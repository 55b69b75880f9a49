/* Designs a series of logic boards. Each is wired at random and cleared of unused gates. The
   program then finds its critical paths, simulates it with delays, grades a set of test patterns
   against stuck gates, and improves the placing of the gates by exchanging pairs. */
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { BOARDS = 100, INPUTS = 24, GATES = 400, SLOTS = 16, PRIME = 999999937 };
enum { INPUT, AND, OR, XOR, NAND, NOR };

typedef struct Gate Gate;
typedef struct Cell { Gate *gate; struct Cell *next; } Cell;
typedef struct Event { Gate *gate; bool value; struct Event *next; } Event;
typedef struct Slot { Event *events; struct Slot *next; } Slot;
struct Gate {
    int kind, delay, number, arrives, needed, x, y;
    bool value, queued, output, found_low, found_high;
    uint32_t good, faulty;
    Gate *next, *previous, *a, *b;
    Cell *loads;
};

static Gate *first, *last;
static Slot wheel[SLOTS], *now = wheel;
static int count, pending;
static long seed = 1966, gates, critical, changes, outputs, found, missed, exchanges, wire;

static int rnd(int n) {
    seed = seed * 2045 % 16777213;
    return seed % n;
}

static Cell *cons(Gate *gate, Cell *next) {
    Cell *c = malloc(sizeof *c);
    *c = (Cell){gate, next};
    return c;
}

static Cell *pop(Cell *c) {
    Cell *next = c->next;
    free(c);
    return next;
}

static void new_gate(int kind) {
    Gate *g = calloc(1, sizeof *g);
    g->kind = kind;
    g->number = count++;
    g->delay = kind + rnd(3);
    g->previous = last;
    if (last) last->next = g; else first = g;
    last = g;
}

static Gate *pick(void) {
    Gate *g = last;
    for (int n = rnd(rnd(4) == 0 ? count : INPUTS); n > 0; n--) g = g->previous;
    return g;
}

static bool unique(int kind, Gate *a, Gate *b) {
    for (Cell *c = a->loads; c; c = c->next)
        if (c->gate->kind == kind && (c->gate->a == b || c->gate->b == b)) return false;
    return true;
}

static void detach(Gate *from, Gate *g) {
    Cell **at = &from->loads;
    while ((*at)->gate != g) at = &(*at)->next;
    *at = pop(*at);
}

static void build(void) {
    last = NULL;
    count = 0;
    while (count < INPUTS) new_gate(INPUT);
    while (count < GATES) {
        Gate *a = pick();
        Gate *b = pick();
        int kind = rnd(5) + 1;
        if (a == b || !unique(kind, a, b)) continue;
        new_gate(kind);
        last->a = a;
        last->b = b;
        a->loads = cons(last, a->loads);
        b->loads = cons(last, b->loads);
    }
}

/* A gate that drives nothing either becomes an output or is removed. The last is always kept. */
static void sweep(void) {
    last->output = true;
    for (Gate *g = last->previous, *before; g->kind != INPUT; g = before) {
        before = g->previous;
        if (g->loads) continue;
        if (rnd(2) == 0) {
            g->output = true;
            continue;
        }
        detach(g->a, g);
        detach(g->b, g);
        before->next = g->next;
        g->next->previous = before;
        free(g);
        count--;
    }
    gates += count;
}

static void timing(void) {
    int longest = 0;
    for (Gate *g = first; g; g = g->next) {
        if (g->kind == INPUT) continue;
        g->arrives = (g->a->arrives > g->b->arrives ? g->a : g->b)->arrives + g->delay;
        if (g->arrives > longest) longest = g->arrives;
    }
    for (Gate *g = last; g; g = g->previous) {
        g->needed = longest;
        for (Cell *c = g->loads; c; c = c->next) {
            int time = c->gate->needed - c->gate->delay;
            if (time < g->needed) g->needed = time;
        }
        if (g->needed == g->arrives) critical++;
    }
}

static uint32_t logic(const Gate *g, uint32_t a, uint32_t b) {
    switch (g->kind) {
    case AND: return a & b;
    case OR: return a | b;
    case XOR: return a ^ b;
    case NAND: return ~(a & b);
    default: return ~(a | b);
    }
}

static void settle(void) {
    for (Gate *g = first; g; g = g->next)
        if (g->kind != INPUT) g->value = logic(g, g->a->value, g->b->value) & 1;
}

static void post(Gate *g, bool value) {
    Slot *s = now;
    for (int k = g->delay; k > 0; k--) s = s->next;
    Event *e = malloc(sizeof *e);
    *e = (Event){g, value, s->events};
    s->events = e;
    pending++;
}

/* Makes the changes that are due. Each gate that they reach is then worked out once. */
static void tick(void) {
    Cell *woken = NULL;
    while (now->events) {
        Event e = *now->events;
        free(now->events);
        now->events = e.next;
        pending--;
        if (e.gate->value == e.value) continue;
        e.gate->value = e.value;
        changes++;
        if (e.gate->output) outputs = (outputs * 31 + e.gate->number + e.value) % PRIME;
        for (Cell *c = e.gate->loads; c; c = c->next)
            if (!c->gate->queued) {
                c->gate->queued = true;
                woken = cons(c->gate, woken);
            }
    }
    while (woken) {
        Gate *g = woken->gate;
        woken = pop(woken);
        g->queued = false;
        post(g, logic(g, g->a->value, g->b->value) & 1);
    }
    now = now->next;
}

static void simulate(void) {
    settle();
    for (int cycle = 0; cycle < 30; cycle++) {
        for (Gate *g = first; g->kind == INPUT; g = g->next)
            if (rnd(4) == 0) post(g, !g->value);
        while (pending > 0) tick();
    }
}

static void patterns(void) {
    for (Gate *g = first; g; g = g->next) {
        if (g->kind == INPUT) {
            uint32_t high = rnd(65536);
            g->good = high << 16 | rnd(65536);
        } else {
            g->good = logic(g, g->a->good, g->b->good);
        }
        g->faulty = g->good;
    }
}

/* Adds the gates that g drives to the list after head, which is in order of number. */
static void spread(Gate *g, Cell *head) {
    for (Cell *c = g->loads; c; c = c->next) {
        if (c->gate->queued) continue;
        Cell *s = head;
        while (s->next && s->next->gate->number < c->gate->number) s = s->next;
        s->next = cons(c->gate, s->next);
        c->gate->queued = true;
    }
}

/* Holds a gate at a value, and says whether an output shows it. */
static bool inject(Gate *stuck, uint32_t held) {
    Cell *undo = NULL;
    bool seen = false;
    for (Cell *work = cons(stuck, NULL); work; work = pop(work)) {
        Gate *g = work->gate;
        g->queued = false;
        if (seen) continue;
        uint32_t value = g == stuck ? held : logic(g, g->a->faulty, g->b->faulty);
        if (value == g->good) continue;
        g->faulty = value;
        undo = cons(g, undo);
        if (g->output) seen = true; else spread(g, work);
    }
    for (; undo; undo = pop(undo)) undo->gate->faulty = undo->gate->good;
    return seen;
}

static void grade(void) {
    for (int set = 0; set < 3; set++) {
        patterns();
        for (Gate *g = first; g; g = g->next) {
            if (!g->found_low && inject(g, 0)) { g->found_low = true; found++; }
            if (!g->found_high && inject(g, UINT32_MAX)) { g->found_high = true; found++; }
        }
    }
}

static int span(const Gate *g) {
    int left = g->x, right = g->x, top = g->y, bottom = g->y;
    for (Cell *c = g->loads; c; c = c->next) {
        if (c->gate->x < left) left = c->gate->x;
        if (c->gate->x > right) right = c->gate->x;
        if (c->gate->y < top) top = c->gate->y;
        if (c->gate->y > bottom) bottom = c->gate->y;
    }
    return right - left + bottom - top;
}

static int wires(const Gate *g) {
    return span(g) + (g->kind == INPUT ? 0 : span(g->a) + span(g->b));
}

static void exchange(Gate *a, Gate *b) {
    int x = a->x, y = a->y;
    a->x = b->x; a->y = b->y;
    b->x = x; b->y = y;
}

static void trade(Gate *a, Gate *b) {
    int before = wires(a) + wires(b);
    exchange(a, b);
    if (wires(a) + wires(b) < before) exchanges++; else exchange(a, b);
}

static void place(void) {
    int k = 0;
    for (Gate *g = first; g; g = g->next, k++) { g->x = k % 20; g->y = k / 20; }
    for (int pass = 0; pass < 6; pass++)
        for (Gate *a = first; a != last; a = a->next) {
            Gate *b = a->next;
            for (int n = rnd(30); n > 0 && b->next; n--) b = b->next;
            trade(a, b);
        }
    for (Gate *g = first; g; g = g->next) wire += span(g);
}

static void scrap(void) {
    while (first) {
        Gate *g = first;
        if (!g->found_low || !g->found_high) missed = (missed * 31 + g->number) % PRIME;
        while (g->loads) g->loads = pop(g->loads);
        first = g->next;
        free(g);
    }
}

int main(void) {
    for (int k = 0; k < SLOTS; k++) wheel[k].next = &wheel[(k + 1) % SLOTS];
    for (int board = 0; board < BOARDS; board++) {
        build();
        sweep();
        timing();
        simulate();
        grade();
        place();
        scrap();
    }
    printf("GATES %ld CRITICAL %ld\nCHANGES %ld OUTPUTS %ld\n", gates, critical, changes, outputs);
    printf("FOUND %ld MISSED %ld\nEXCHANGES %ld WIRE %ld\n", found, missed, exchanges, wire);
    return 0;
}
