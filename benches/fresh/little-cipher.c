/* A secure telegraph: a public key passes the key of a block cipher, and telegrams are packed, enciphered,
   given check bits, interleaved, sent as letters over a noisy line, and recovered. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
enum { SESSIONS = 3400, TELEGRAMS = 20, ROUNDS = 12, COLUMNS = 48 };
#define FOLD(s, x) (s = (s * 131 + (x)) % 1000000007)
typedef uint64_t Word;
typedef unsigned __int128 Long;
static const char codes[] = " ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.,-/", letters[] = "ABCDEFGHJKLMNPQRSTUVWXYZ23456789";
static const char *verb[] = {"BUY", "SELL", "SHIP", "INSURE"}, *goods[] = {"COTTON", "WHEAT", "COPPER", "TEA", "RUBBER", "TIN"};
static const char *port[] = {"BOMBAY", "LIMA", "CADIZ", "SHANGHAI", "HULL", "BOSTON"};
static uint8_t sbox[256];
static uint16_t hamming[256], masks[] = {0x555, 0x666, 0x878, 0xF80};
static uint32_t crctab[256], subkey[ROUNDS];
static long counts[32], volume[6], seed = 1976, tried, keysum, mended, good, bad, wiresum, ones;
static char typed[COLUMNS + 1], heard[COLUMNS + 1];
static double money;
static long rnd(long n) { seed = seed * 16807 % 2147483647; return seed % n; }
static inline Word field(const Word *m, unsigned at, unsigned n) {
    Word x = m[at / 64] >> at % 64;
    if (at % 64 + n > 64) x |= m[at / 64 + 1] << (64 - at % 64);
    return x & ((1ul << n) - 1);
}
static inline void store(Word *m, unsigned at, unsigned n, Word x) {
    Word mask = (1ul << n) - 1; unsigned s = at % 64;
    m[at / 64] = (m[at / 64] & ~(mask << s)) | x << s;
    if (s + n > 64) m[at / 64 + 1] = (m[at / 64 + 1] & ~(mask >> (64 - s))) | x >> (64 - s);
}
static int syndrome(int w) { int s = 0; for (int i = 0; i < 4; i++) s |= __builtin_parity(w & masks[i]) << i; return s; }
static void tables(void) {
    for (int i = 0; i < 256; i++) {
        int j = rnd(i + 1); sbox[i] = sbox[j]; sbox[j] = i;
        uint32_t r = i;
        for (j = 0; j < 8; j++) r = r >> 1 ^ (r & 1) * 0xEDB88320;
        crctab[i] = r;
        int w = (i & 1) << 2 | (i >> 1 & 7) << 4 | (i >> 4) << 8, s = syndrome(w);
        hamming[i] = w | (s & 3) | (s >> 2 & 1) << 3 | (s >> 3) << 7;
    }
}
static long product(Word a, Word b, Word m) { return (Long)a * b % m; }
static long power(long x, long e, long m) {
    long p = 1;
    for (int i = 63 - __builtin_clzl(e); i >= 0; i--) { p = product(p, p, m); if (e >> i & 1) p = product(p, x, m); }
    return p;
}
static int prime(long n) {
    tried++;
    for (int d = 3; d <= 47; d += 2) if (n % d == 0) return 0;
    for (int d = 2; d <= 5; d++) if (power(d, n - 1, n) != 1) return 0;
    return n % 65537 != 1;
}
static long newprime(long bottom) { long n = bottom + 2 * rnd(200000000) + 1; while (!prime(n)) n += 2; return n; }
static long inverse(long x, long m) {
    long a = m, b = x, u = 0, v = 1;
    while (b > 0) { long q = a / b, t = a - q * b; a = b; b = t; t = u - q * v; u = v; v = t; }
    return (u + m) % m;
}
static void handshake(void) {
    long p = newprime(1000000000), q = newprime(1500000000), modulus = p * q, secret = inverse(65537, (p - 1) * (q - 1));
    Long key = 0;
    for (int i = 0; i <= 56; i += 56) {
        long half = rnd(1 << 28); half |= rnd(1 << 28) << 28;
        half = power(half, 65537, modulus); FOLD(keysum, half);
        key |= (Long)(power(half, secret, modulus) & ((1l << 56) - 1)) << i;
    }
    for (int i = 0; i < ROUNDS; i++) { subkey[i] = key >> 48; key = (key & (((Long)1 << 99) - 1)) << 13 | key >> 99; }
}
static uint32_t mixed(uint32_t x) { uint32_t y = 0; for (int i = 0; i < 32; i += 8) y |= (uint32_t)sbox[x >> i & 255] << i; return y << 11 | y >> 21; }
static Word feistel(Word block, int first, int step) {
    uint32_t l = block >> 32, r = block;
    for (int i = 0; i < ROUNDS; i++) { uint32_t t = l ^ mixed(r ^ subkey[first + i * step]); l = r; r = t; }
    return (Word)r << 32 | l;
}
static void encipher(Word *m, Word block) { for (int i = 0; i < 5; i++) m[i] = block = feistel(block ^ m[i], 0, 1); }
static void decipher(Word *m, Word chain) { for (int i = 0; i < 5; i++) { Word b = m[i]; m[i] = feistel(b, ROUNDS - 1, -1) ^ chain; chain = b; } }
static uint32_t crc(const Word *m) { uint32_t r = ~0u; for (int i = 0; i < 288; i += 8) r = r >> 8 ^ crctab[(r ^ field(m, i, 8)) & 255]; return r; }
static void pack(const char *s, Word *m) {
    memset(m, 0, 40);
    for (int i = 0; i < COLUMNS; i++) store(m, 6 * i, 6, strchr(codes, s[i]) - codes);
    store(m, 288, 32, crc(m));
}
static void unpack(const Word *m, char *s) { for (int i = 0; i < COLUMNS; i++) s[i] = codes[field(m, 6 * i, 6)]; }
static void guard(const Word *m, Word *c) {
    for (int i = 0; i < 40; i++) { int w = hamming[field(m, 8 * i, 8)]; for (int j = 0; j < 12; j++) store(c, 40 * j + i, 1, w >> j & 1); }
}
static void correct(const Word *c, Word *m) {
    for (int i = 0; i < 40; i++) {
        int w = 0;
        for (int j = 0; j < 12; j++) w |= field(c, 40 * j + i, 1) << j;
        int s = syndrome(w);
        if (s > 0 && s <= 12) { w ^= 1 << (s - 1); mended++; }
        store(m, 8 * i, 8, (w >> 2 & 1) + 2 * (w >> 4 & 7) + 16 * (w >> 8));
    }
}
static void spell(const Word *c, char *s) { for (int i = 0; i < 96; i++) { int n = field(c, 5 * i, 5); counts[n]++; s[i] = letters[n]; } }
static void garble(char *s) { for (int n = rnd(3); n > 0; n--) { int at = rnd(90), width = rnd(3) + 1; memcpy(s + at, letters + rnd(28), width); } }
static void hear(const char *s, Word *c) { for (int i = 0; i < 96; i++) { store(c, 5 * i, 5, strchr(letters, s[i]) - letters); FOLD(wiresum, s[i]); } }
static double chisquare(int n) {
    double mean = n / 32.0, sum = 0;
    for (int i = 0; i < 32; i++) { double gap = counts[i] - mean; counts[i] = 0; sum += gap * gap / mean; }
    return sum;
}
static void compose(int serial) {
    int v = rnd(4), g = rnd(6), p = rnd(6), tons = rnd(900) + 1; double price = (rnd(4000) + 4) / 4.0;
    int n = snprintf(typed, sizeof typed, "%03d%5d AT%8.2f %s %s/%s", serial, tons, price, verb[v], goods[g], port[p]);
    memset(typed + n, ' ', COLUMNS - n);
}
static void book(void) {
    long tons = atol(heard + 3); double price = atof(heard + 11);
    for (int i = 0; i < 6; i++) if (strstr(heard, goods[i])) volume[i] += tons;
    money += (strstr(heard, "SELL") ? -price : price) * tons;
}
static void transmit(int serial) {
    Word m[5], c[8] = {0}; char s[96];
    compose(serial); pack(typed, m); encipher(m, serial); guard(m, c);
    for (int i = 0; i < 8; i++) ones += __builtin_popcountl(c[i]);
    spell(c, s); garble(s); hear(s, c); correct(c, m); decipher(m, serial);
    if (field(m, 288, 32) != crc(m)) { bad++; return; }
    unpack(m, heard); good += !strcmp(heard, typed); book();
}
int main(void) {
    double spread = 0;
    tables();
    for (int s = 0; s < SESSIONS; s++) { handshake(); for (int k = 1; k <= TELEGRAMS; k++) transmit(k); spread += chisquare(TELEGRAMS * 96); }
    printf("CANDIDATES%9ld KEYS%12ld\nRECEIVED%8ld LOST%7ld MENDED%8ld\n", tried, keysum, good, bad, mended);
    printf("WIRE%12ld ONES%10ld SPREAD%9.3f\nVOLUME", wiresum, ones, spread / SESSIONS);
    for (int i = 0; i < 6; i++) printf("%9ld", volume[i]);
    printf(" MONEY%15.2f\n", money);
}
