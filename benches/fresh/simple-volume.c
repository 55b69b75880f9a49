/* A file system on a simulated disk, with a map of free blocks, a cache, index blocks and a tree of
   directories. Users make, extend, read, copy, move and remove files by their path names. At the
   end of each day a salvager walks the tree and checks it against the map. */
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

enum { DAYS = 750, REQUESTS = 500, BLOCKS = 1024, SPAN = 32, NODES = 200, BUFFERS = 24 };
enum { DIRECT = 4, LARGEST = (DIRECT + SPAN) * SPAN, ROOT = 1, PRIME = 16777213 };
enum { UNUSED, PLAIN, FOLDER };
typedef enum { OK, ABSENT, EXISTS, WRONG_KIND, NO_ROOM, OCCUPIED, DENIED } Status;

typedef struct { int kind, owner, size, index; bool private; uint16_t near[DIRECT]; } File;
typedef struct { int data[SPAN], home, used; bool dirty; } Buffer;

static int disk[BLOCKS][SPAN];
static uint32_t taken[BLOCKS / 32], seen[BLOCKS / 32], seed = 1973;
static File files[NODES + 1];
static Buffer cache[BUFFERS], *cached[BLOCKS];
static int spare[NODES + 1], spare_front, spare_rear;
static char path[41];
/* leaf is the last name of a path, packed, and slot is where it was found in its directory. */
static int ticks, rover, user, leaf, slot;
static int outcomes[DENIED + 1], reads, writes, contents, listings, walked, faults;

static int rnd(int n) {
    seed = seed * 69069 + 1;
    return (seed >> 12) % n;
}

static void fold(int *sum, int x) { *sum = (*sum * 61 + x) % PRIME; }
static uint32_t mask(int block) { return 1u << (block & 31); }

static void add_spare(int n) {
    spare[spare_rear] = n;
    spare_rear = (spare_rear + 1) % (NODES + 1);
}

/* The cache. The buffer that has waited longest is reused. */
static void flush(Buffer *b) {
    if (!b->dirty) return;
    memcpy(disk[b->home], b->data, sizeof b->data);
    b->dirty = false;
    writes++;
}

static Buffer *oldest(void) {
    Buffer *best = cache;
    for (Buffer *b = cache + 1; b < cache + BUFFERS; b++)
        if (b->used < best->used) best = b;
    return best;
}

static Buffer *fetch(int block, bool fresh) {
    Buffer *b = cached[block];
    if (!b) {
        b = oldest();
        flush(b);
        cached[b->home] = NULL;
        cached[block] = b;
        b->home = block;
        if (!fresh) {
            memcpy(b->data, disk[block], sizeof b->data);
            reads++;
        }
    }
    b->used = ++ticks;
    return b;
}

static int peek(int block, int at) { return fetch(block, false)->data[at]; }

static void poke(int block, int at, int x) {
    Buffer *b = fetch(block, false);
    b->data[at] = x;
    b->dirty = true;
}

/* Gives a block of zeros, or 0 if the disk is full. */
static int allocate(void) {
    for (int tries = 0; tries < BLOCKS; tries++) {
        rover = (rover + 1) % BLOCKS;
        if (taken[rover >> 5] & mask(rover)) continue;
        taken[rover >> 5] |= mask(rover);
        Buffer *b = fetch(rover, true);
        b->dirty = true;
        memset(b->data, 0, sizeof b->data);
        return rover;
    }
    return 0;
}

static void release(int block) { taken[block >> 5] ^= mask(block); }

/* Gives the nth block of a file, which it gets if need be, or 0. */
static int locate(File *f, int n) {
    if (n < DIRECT) {
        if (!f->near[n]) f->near[n] = allocate();
        return f->near[n];
    }
    if (!f->index && !(f->index = allocate())) return 0;
    int block = peek(f->index, n - DIRECT);
    if (!block && (block = allocate())) poke(f->index, n - DIRECT, block);
    return block;
}

static int get(File *f, int at) { return peek(locate(f, at / SPAN), at % SPAN); }

static bool put(File *f, int at, int x) {
    int block = at < LARGEST ? locate(f, at / SPAN) : 0;
    if (!block) return false;
    poke(block, at % SPAN, x);
    if (at >= f->size) f->size = at + 1;
    return true;
}

static void each_block(File *f, void (*visit)(int)) {
    for (int n = 0; n < (f->size + SPAN - 1) / SPAN; n++) visit(locate(f, n));
    if (f->index) visit(f->index);
}

static void truncate_file(File *f) {
    each_block(f, release);
    memset(f->near, 0, sizeof f->near);
    f->size = f->index = 0;
}

/* A directory is a file of pairs: a packed name, which is 0 in a free slot, and a node's number. */
static int search(File *d, int name) {
    for (int at = 0; at < d->size; at += 2)
        if (get(d, at) == name) return at;
    return -1;
}

static bool link_file(File *d, int name, int n) {
    int at = search(d, 0);
    if (at < 0) at = d->size;
    return put(d, at, name) && put(d, at + 1, n);
}

static int entry(File *d, int name) {
    slot = search(d, name);
    return slot < 0 ? 0 : get(d, slot + 1);
}

/* Follows the path as far as its last name, and finds the directory that should hold that. */
static Status parent(File **d) {
    *d = &files[ROOT];
    leaf = 0;
    for (const char *p = path; *p; p++) {
        if (*p != '/') {
            leaf = leaf * 32 + (*p & 31);
            continue;
        }
        int n = entry(*d, leaf);
        if (!n) return ABSENT;
        *d = &files[n];
        leaf = 0;
        if ((*d)->kind != FOLDER) return WRONG_KIND;
    }
    return OK;
}

static Status open_file(int kind, File **f) {
    File *d;
    Status why = parent(&d);
    if (why) return why;
    int n = entry(d, leaf);
    if (!n) return ABSENT;
    *f = &files[n];
    if ((*f)->kind != kind) return WRONG_KIND;
    return (*f)->private && (*f)->owner != user ? DENIED : OK;
}

static Status vacancy(File **d) {
    Status why = parent(d);
    if (why) return why;
    return search(*d, leaf) < 0 ? OK : EXISTS;
}

static Status create(int kind, File **f) {
    File *d;
    Status why = vacancy(&d);
    if (why) return why;
    if (spare_front == spare_rear || !link_file(d, leaf, spare[spare_front])) return NO_ROOM;
    *f = &files[spare[spare_front]];
    spare_front = (spare_front + 1) % (NODES + 1);
    (*f)->kind = kind;
    (*f)->owner = user;
    (*f)->private = rnd(6) == 0;
    return OK;
}

/* The users. Each job gives its outcome. */
static void spell(const char *name) {
    if (*path) strcat(path, "/");
    strcat(path, name);
}

static void choose(int kind) {
    static const char *const places[] = {"usr", "lib", "doc", "tmp"};
    static const char *const names[] = {"main", "notes", "data", "mail", "draft", "index", "log", "plan"};
    *path = 0;
    for (int i = rnd(2); i >= 0; i--) spell(places[rnd(4)]);
    if (kind == PLAIN) spell(names[rnd(8)]);
}

static Status fill(File *f) {
    for (int i = rnd(90); i >= 0; i--)
        if (!put(f, f->size, rnd(65536))) return NO_ROOM;
    return OK;
}

static Status new_file(void) {
    File *f;
    choose(PLAIN);
    Status why = create(PLAIN, &f);
    return why ? why : fill(f);
}

static Status new_folder(void) {
    File *f;
    choose(FOLDER);
    return create(FOLDER, &f);
}

static Status extend(void) {
    File *f;
    choose(PLAIN);
    Status why = open_file(PLAIN, &f);
    return why ? why : fill(f);
}

static Status scan(void) {
    File *f;
    choose(PLAIN);
    Status why = open_file(PLAIN, &f);
    if (why) return why;
    for (int at = 0; at < f->size; at++) fold(&contents, get(f, at));
    return OK;
}

static Status duplicate(void) {
    File *from, *into;
    Status why;
    choose(PLAIN);
    if ((why = open_file(PLAIN, &from))) return why;
    choose(PLAIN);
    if ((why = create(PLAIN, &into))) return why;
    for (int at = 0; at < from->size; at++)
        if (!put(into, at, get(from, at))) return NO_ROOM;
    return OK;
}

static Status move(void) {
    File *from, *into;
    Status why;
    choose(PLAIN);
    if ((why = parent(&from))) return why;
    int n = entry(from, leaf), at = slot;
    if (!n) return ABSENT;
    choose(PLAIN);
    if ((why = vacancy(&into))) return why;
    if (!link_file(into, leaf, n)) return NO_ROOM;
    put(from, at, 0);
    return OK;
}

static bool empty(File *d) {
    for (int at = 0; at < d->size; at += 2)
        if (get(d, at)) return false;
    return true;
}

static Status remove_file(void) {
    File *d;
    choose(rnd(8) == 0 ? FOLDER : PLAIN);
    Status why = parent(&d);
    if (why) return why;
    int n = entry(d, leaf);
    if (!n) return ABSENT;
    File *f = &files[n];
    if (f->private && f->owner != user) return DENIED;
    if (f->kind == FOLDER && !empty(f)) return OCCUPIED;
    put(d, slot, 0);
    truncate_file(f);
    f->kind = UNUSED;
    add_spare(n);
    return OK;
}

/* Lists a directory in the order of its packed names. */
static Status list(void) {
    int sorted[16], sizes[16], n = 0;
    File *d;
    choose(FOLDER);
    Status why = open_file(FOLDER, &d);
    if (why) return why;
    for (int at = 0; at < d->size; at += 2) {
        int name = get(d, at), i;
        if (!name) continue;
        for (i = n++; i > 0 && sorted[i - 1] > name; i--) {
            sorted[i] = sorted[i - 1];
            sizes[i] = sizes[i - 1];
        }
        sorted[i] = name;
        sizes[i] = files[get(d, at + 1)].size;
    }
    for (int i = 0; i < n; i++) fold(&listings, sorted[i] + sizes[i]);
    return OK;
}

/* The salvager. Each block in use must be claimed once. */
static void claim(int block) {
    if (seen[block >> 5] & mask(block)) faults++;
    seen[block >> 5] |= mask(block);
}

static void walk(File *f) {
    walked++;
    each_block(f, claim);
    if (f->kind != FOLDER) return;
    for (int at = 0; at < f->size; at += 2)
        if (get(f, at)) walk(&files[get(f, at + 1)]);
}

static void salvage(void) {
    memset(seen, 0, sizeof seen);
    claim(0);
    walk(&files[ROOT]);
    for (int i = 0; i < BLOCKS / 32; i++)
        if (seen[i] != taken[i]) faults++;
    for (int i = 0; i < BUFFERS; i++) flush(&cache[i]);
}

static void serve(void) {
    static Status (*const jobs[])(void) = {new_file, new_file, new_folder, extend, extend, extend, scan,
                                           scan, scan, duplicate, move, remove_file, remove_file, list};
    user = rnd(4);
    outcomes[jobs[rnd(sizeof jobs / sizeof *jobs)]()]++;
}

int main(void) {
    for (int n = ROOT + 1; n <= NODES; n++) add_spare(n);
    files[ROOT].kind = FOLDER;
    taken[0] = 1;
    for (int day = 0; day < DAYS; day++) {
        for (int i = 0; i < REQUESTS; i++) serve();
        salvage();
    }
    printf("served %d failed", outcomes[OK]);
    for (int why = ABSENT; why <= DENIED; why++) printf(" %d", outcomes[why]);
    printf("\nreads %d writes %d walked %d faults %d\n", reads, writes, walked, faults);
    printf("contents %d listings %d\n", contents, listings);
    return 0;
}
