/* A packet network: letters are cut into packets, queued, routed by prefix and shortest path, and put together. */
#include <stdio.h>
#include <stdlib.h>
enum { TICKS = 110000, ROUTERS = 24, PORTS = 4, DEPTH = 12, SLOTS = 64, PIECE = 16, LONGEST = 96, PATIENCE = 70, FAR = 9999, NLINES = ROUTERS * PORTS };
enum { DATA, RECEIPT };
enum { OK = -1, NO_ROUTE, CROWDED, EXPIRED, SPOILT, LATE };
#define FOLD(s, x) (s = (s * 61 + (x)) % 16777213)
typedef struct { unsigned source : 16, target : 16, kind : 1, hops : 5, no : 3, pieces : 3, bytes : 5, slot : 8, serial : 16, sum : 16; unsigned char *body; } Packet;
typedef struct { Packet **queue; int front, rear, peer, cost, down, carried; } Line;
typedef struct Node { struct Node *zero, *one; int owner; } Node;
typedef struct { unsigned char *words, *inbox; unsigned sender : 16, reader : 16, stamp : 16, got : 8, tries : 4, active : 1, read : 1; int length, posted, size; } Letter;
static Line *lines[NLINES];
static Letter *letters[SLOTS];
static signed char *tables[ROUTERS], first[ROUTERS];
static unsigned short distance[ROUTERS], crc[256];
static int heap[NLINES + 2], losses[5], delays[8], strides[] = {1, ROUTERS - 1, 5, ROUTERS - 5};
static const char *phrases[] = {"meeting ", "at noon ", "please send ", "the tapes ", "no ", "machine is down ", "thanks ", "see memo "};
static int vacant[SLOTS + 1], vfront, vrear, repairs[5], rfront, rrear, pooled;
static Packet *pool[NLINES * DEPTH + 8];
static Node *prefixes;
static unsigned seed = 1969;
static int now, heaped, stamps, sent, resent, abandoned, delivered, contents, routes;
static int rnd(int n) { seed = seed * 69069 + 1; return (seed >> 12) % n; }
static int checksum(Packet *p) {
    int r = p->serial ^ p->target;
    for (int i = 0; i < p->bytes; i++) r = r >> 8 ^ crc[(r ^ p->body[i]) & 255];
    return r;
}
static Node *branch(void) { Node *n = calloc(1, sizeof *n); n->owner = -1; return n; }
static void assign(int prefix, int width, int r) {
    Node *n = prefixes;
    for (int i = 15; i >= 16 - width; i--) { Node **s = prefix >> i & 1 ? &n->one : &n->zero; if (!*s) *s = branch(); n = *s; }
    n->owner = r;
}
static int home(int host) {
    int best = -1, i = 15;
    for (Node *n = prefixes; n; i--) { if (n->owner >= 0) best = n->owner; n = host >> i & 1 ? n->one : n->zero; }
    return best;
}
static void push(int x) { int i; for (i = ++heaped; i > 1 && heap[i / 2] > x; i /= 2) heap[i] = heap[i / 2]; heap[i] = x; }
static int pop(void) {
    int least = heap[1], x = heap[heaped--], i = 1, j;
    while ((j = 2 * i) <= heaped) {
        if (j < heaped && heap[j + 1] < heap[j]) j++;
        if (heap[j] >= x) break;
        heap[i] = heap[j]; i = j;
    }
    heap[i] = x;
    return least;
}
static void survey(int start, signed char *table) {
    for (int i = 0; i < ROUTERS; i++) { distance[i] = FAR; first[i] = -1; }
    distance[start] = 0; push(start);
    while (heaped) {
        int x = pop(), r = x & 255;
        if (x >> 8 == distance[r]) for (int k = 0; k < PORTS; k++) {
            Line *l = lines[r * PORTS + k]; int d = distance[r] + l->cost;
            if (!l->down && d < distance[l->peer]) { distance[l->peer] = d; first[l->peer] = r == start ? k : first[r]; push(d * 256 + l->peer); }
        }
    }
    for (int i = 0; i < ROUTERS; i++) { table[i] = first[i]; FOLD(routes, distance[i]); }
}
static void reroute(void) {
    for (int i = 0; i < NLINES; i++) { Line *l = lines[i]; l->cost = (l->cost + 4 + l->carried / 4) / 2; l->carried = 0; }
    for (int r = 0; r < ROUTERS; r++) survey(r, tables[r]);
}
static void weather(void) {
    int k = rnd(NLINES);
    if ((rrear + 1) % 5 == rfront) { lines[repairs[rfront]]->down = 0; rfront = (rfront + 1) % 5; }
    repairs[rrear] = k; rrear = (rrear + 1) % 5; lines[k]->down = 1;
}
static Packet *fresh(void) {
    if (pooled) return pool[--pooled];
    Packet *p = calloc(1, sizeof *p); p->body = calloc(PIECE, 1);
    return p;
}
static int take_data(int r, Packet *p), take_receipt(int r, Packet *p);
static int (*handlers[])(int, Packet *) = {take_data, take_receipt};
static int forward(int r, Packet *p) {
    int goal = home(p->target);
    if (goal < 0) return NO_ROUTE;
    if (goal == r) return checksum(p) != p->sum ? SPOILT : handlers[p->kind](r, p);
    if (p->hops == 0) return EXPIRED;
    p->hops--;
    if (tables[r][goal] < 0) return NO_ROUTE;
    Line *l = lines[r * PORTS + tables[r][goal]];
    if ((l->rear + 1) % (DEPTH + 1) == l->front) return CROWDED;
    if (p->kind == RECEIPT) { l->front = (l->front + DEPTH) % (DEPTH + 1); l->queue[l->front] = p; }
    else { l->queue[l->rear] = p; l->rear = (l->rear + 1) % (DEPTH + 1); }
    return OK;
}
static void offer(int r, Packet *p) { int why = forward(r, p); if (why != OK) { losses[why]++; pool[pooled++] = p; } }
static void carry(Line *l) {
    if (l->down || l->front == l->rear) return;
    Packet *p = l->queue[l->front]; l->front = (l->front + 1) % (DEPTH + 1); l->carried++;
    if (rnd(300) == 0) p->body[rnd(PIECE)] ^= 4;
    offer(l->peer, p);
}
static int append(const char *s, Letter *m) {
    for (; *s; s++) { if (m->length == LONGEST) return 0; m->words[m->length++] = *s - 32; }
    return 1;
}
static void transmit(int k) {
    Letter *m = letters[k]; int s = 0, n, count = (m->length + PIECE - 1) / PIECE, r = home(m->sender);
    m->posted = now; m->tries++;
    if (r < 0) return;
    for (int i = 0; i < count; i++) {
        Packet *p = fresh();
        for (n = 0; n < PIECE && s < m->length; n++) p->body[n] = m->words[s++];
        p->source = m->sender; p->target = m->reader; p->kind = DATA; p->hops = 9;
        p->no = i; p->pieces = count; p->bytes = n; p->slot = k; p->serial = m->stamp; p->sum = checksum(p);
        offer(r, p);
    }
}
static void compose(void) {
    if (vfront == vrear) return;
    int k = vacant[vfront]; vfront = (vfront + 1) % (SLOTS + 1);
    Letter *m = letters[k]; m->length = 0;
    for (int i = rnd(12); i >= 0; i--) if (!append(phrases[rnd(8)], m)) break;
    m->sender = rnd(65536); m->reader = rnd(65536); m->stamp = ++stamps;
    m->got = m->tries = m->read = m->size = 0; m->active = 1; sent++;
    transmit(k);
}
static Letter *letter_of(Packet *p) { Letter *m = letters[p->slot]; return m->active && m->stamp == p->serial ? m : 0; }
static int take_data(int r, Packet *p) {
    Letter *m = letter_of(p); int at = p->no * PIECE;
    if (!m) return LATE;
    for (int i = 0; i < p->bytes; i++) m->inbox[at + i] = p->body[i];
    if (at + p->bytes > m->size) m->size = at + p->bytes;
    m->got |= 1 << p->no;
    if (m->got + 1 != 1 << p->pieces) { pool[pooled++] = p; return OK; }
    if (!m->read) { for (int i = 0; i < m->size; i++) FOLD(contents, m->inbox[i]); m->read = 1; delivered++; }
    p->target = p->source; p->kind = RECEIPT; p->hops = 9; p->bytes = 0; p->sum = checksum(p);
    offer(r, p);
    return OK;
}
static void retire(int k) { letters[k]->active = 0; vacant[vrear] = k; vrear = (vrear + 1) % (SLOTS + 1); }
static int take_receipt(int r, Packet *p) {
    Letter *m = letter_of(p);
    if (!m) return LATE;
    int d = (now - m->posted) / 3;
    delays[d > 7 ? 7 : d]++; retire(p->slot); pool[pooled++] = p;
    return OK;
}
static void chase(void) {
    for (int k = 0; k < SLOTS; k++) {
        Letter *m = letters[k];
        if (m->active && now - m->posted > PATIENCE) { if (m->tries == 3) { abandoned++; retire(k); } else { resent++; transmit(k); } }
    }
}
static void build(void) {
    for (int b = 0; b < 256; b++) { int r = b; for (int i = 0; i < 8; i++) r = r & 1 ? r >> 1 ^ 0120001 : r >> 1; crc[b] = r; }
    prefixes = branch();
    for (int i = 0; i < 63; i++) assign(i * 1024, 6, i % ROUTERS);
    for (int i = 0; i < 300; i++) { int p = rnd(65536), w = 7 + rnd(6); assign(p, w, rnd(ROUTERS)); }
    for (int r = 0; r < ROUTERS; r++) {
        tables[r] = calloc(ROUTERS, 1);
        for (int k = 0; k < PORTS; k++) {
            Line *l = lines[r * PORTS + k] = calloc(1, sizeof *l);
            l->queue = calloc(DEPTH + 1, sizeof *l->queue); l->peer = (r + strides[k]) % ROUTERS; l->cost = 4;
        }
    }
    for (int k = 0; k < SLOTS; k++) { Letter *m = letters[k] = calloc(1, sizeof *m); m->words = malloc(LONGEST); m->inbox = calloc(LONGEST, 1); retire(k); }
}
static void show_all(const char *title, int *v, int n) { printf("%s", title); for (int i = 0; i < n; i++) printf(" %d", v[i]); puts(""); }
int main(void) {
    build();
    for (now = 0; now < TICKS; now++) {
        if (now % 250 == 249) weather();
        if (now % 50 == 0) reroute();
        if (now % 8 == 0) chase();
        for (int i = rnd(4); i >= 1; i--) compose();
        for (int i = 0; i < NLINES; i++) carry(lines[i]);
    }
    printf("sent %d again %d abandoned %d delivered %d\n", sent, resent, abandoned, delivered);
    show_all("losses", losses, 5); show_all("delays", delays, 8);
    printf("contents %d routes %d\n", contents, routes);
}
