/* Keeps the books of a hardware wholesaler. Orders come as lines of text, and are priced and
   invoiced. Each month ends with receipts, interest, restocking, the payroll with its cheques
   in words, and a chart of the best sellers. What would be printed goes into a checksum, of
   its EBCDIC codes. All money is in cents. */
#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MONTHS = 360, NITEMS = 120, NCLIENTS = 80, NSTAFF = 30, NAME = 16, LINE = 160 };
enum { CASH, DEBTORS, REVENUE, TAXES, GOODS, LABOUR, INTEREST, ACCOUNTS };

static const char *metals[] = {"BRASS", "CHROME", "COPPER", "IRON", "LEAD", "STEEL", "TIN", "ZINC"};
static const char *wares[] = {"BOLT", "CHAIN", "CLAMP", "HINGE", "HOOK", "LATCH", "NAIL", "NUT",
                              "PIPE", "RIVET", "SCREW", "SPRING", "VALVE", "WASHER", "WIRE"};
static const char *stems[] = {"ASH", "BRAD", "CRAN", "DUN", "FAIR",
                              "HART", "KINGS", "MAR", "RED", "WHIT"};
static const char *endings[] = {"BURY", "BY", "FIELD", "FORD", "LEY", "TON", "WELL", "WOOD"};
static const char *units[] = {
    "ZERO", "ONE", "TWO", "THREE", "FOUR", "FIVE", "SIX", "SEVEN", "EIGHT", "NINE", "TEN", "ELEVEN",
    "TWELVE", "THIRTEEN", "FOURTEEN", "FIFTEEN", "SIXTEEN", "SEVENTEEN", "EIGHTEEN", "NINETEEN"};
static const char *tens[] = {"TWENTY", "THIRTY", "FORTY", "FIFTY",
                             "SIXTY", "SEVENTY", "EIGHTY", "NINETY"};

static char item[NITEMS][NAME], client[NCLIENTS][NAME], worker[NSTAFF][NAME];
static long price[NITEMS], stock[NITEMS], asked[NITEMS], sales[NITEMS];
static double trend[NITEMS];
static long credit[NCLIENTS], terms[NCLIENTS], owed[NCLIENTS][4], wage[NSTAFF], earned[NSTAFF];
static long book[ACCOUNTS], seed = 1969, check, nlines, invoices, refused, unknown, shortages;
static unsigned char ebcdic[128] = {[' '] = 64, ['.'] = 75, ['*'] = 92, ['-'] = 96, [','] = 107};

static long rnd(long n) {
    seed = seed * 16807 % 2147483647;
    return seed % n + 1;
}

static long lesser(long a, long b) { return a < b ? a : b; }
static long percent(long amount, double rate) { return floor(amount * rate / 100 + .5); }
static void post(int dr, int cr, long amount) { book[dr] += amount, book[cr] -= amount; }
static long balance(int c) { return owed[c][0] + owed[c][1] + owed[c][2] + owed[c][3]; }
static void surname(char *s, int n) { strcat(strcpy(s, stems[n / 8]), endings[n % 8]); }

static void emit(const char *text) {
    nlines++;
    for (; *text; text++) check = (check * 257 + ebcdic[(int)*text]) % 999999937;
}

/* Writes an amount as 12,345.67 at the end of a buffer of LINE bytes, and gives its start. */
static char *money(char *buffer, long cents) {
    char *s = buffer + LINE;
    long rest = labs(cents);
    *--s = 0;
    for (int place = 0; place < 3 || rest; place++, rest /= 10) {
        if (place % 3 == 2) *--s = place == 2 ? '.' : ',';
        *--s = '0' + rest % 10;
    }
    if (cents < 0) *--s = '-';
    return s;
}

static void spell(char *s, long n) {
    long rest = 0;
    if (n < 20) strcat(s, units[n]);
    else if (n < 100) strcat(s, tens[n / 10 - 2]), rest = n % 10;
    else if (n < 1000) spell(s, n / 100), strcat(s, " HUNDRED"), rest = n % 100;
    else spell(s, n / 1000), strcat(s, " THOUSAND"), rest = n % 1000;
    if (rest) spell(strcat(s, " "), rest);
}

static void cheque(const char *payee, long cents) {
    char words[LINE] = "", line[2 * LINE];
    spell(words, cents / 100);
    sprintf(line, "PAY %s %s AND %02ld", payee, words, cents % 100);
    emit(line);
}

static int lookup(char table[][NAME], int count, const char *name) {
    for (int low = 0, high = count - 1; low <= high;) {
        int middle = (low + high) / 2, order = strcmp(table[middle], name);
        if (order == 0) return middle;
        if (order < 0) low = middle + 1;
        else high = middle - 1;
    }
    return -1;
}

static void sort(int *index, const long *key, int low, int high) {
    if (low >= high) return;
    int i = low, j = high;
    long pivot = key[index[(low + high) / 2]];
    while (i <= j) {
        while (key[index[i]] > pivot) i++;
        while (key[index[j]] < pivot) j--;
        if (i <= j) {
            int held = index[i];
            index[i++] = index[j];
            index[j--] = held;
        }
    }
    sort(index, key, low, j);
    sort(index, key, i, high);
}

/* Copies the next word, number or sign, and gives what follows it. */
static const char *scan(const char *s, char *atom) {
    while (*s == ' ') s++;
    if (!isalnum(*s)) *atom++ = *s++;
    else while (isalnum(*s)) *atom++ = *s++;
    *atom = 0;
    return s;
}

static void open_books(void) {
    for (int k = 0; k < 26; k++) ebcdic['A' + k] = k + (k < 9 ? 193 : k < 18 ? 200 : 208);
    for (int k = 0; k < 10; k++) ebcdic['0' + k] = 240 + k;
    for (int k = 0; k < NITEMS; k++) {
        strcat(strcpy(item[k], metals[k / 15]), wares[k % 15]);
        price[k] = 20 + rnd(1500);
        trend[k] = stock[k] = 150;
    }
    for (int k = 0; k < NCLIENTS; k++) {
        surname(client[k], k);
        credit[k] = 100000 * (3 + rnd(9));
        terms[k] = rnd(3) - 1;
    }
    for (int k = 0; k < NSTAFF; k++) {
        surname(worker[k], rnd(80) - 1);
        wage[k] = 250 + rnd(600);
    }
}

static void make_order(char *order) {
    order += sprintf(order, "%s", client[rnd(NCLIENTS) - 1]);
    for (int count = rnd(5); count > 0; count--) {
        const char *name = item[rnd(rnd(NITEMS)) - 1];
        int length = rnd(40) == 1 ? 5 : NAME;
        order += sprintf(order, ", %ld %.*s", rnd(60), length, name);
    }
}

static long fill(const char *word, long n) {
    char line[LINE], figures[LINE];
    int k = lookup(item, NITEMS, word);
    if (k < 0) {
        unknown++;
        return 0;
    }
    asked[k] += n;
    if (n > stock[k]) shortages++, n = stock[k];
    long amount = n * price[k];
    if (n >= 24) amount -= percent(amount, n >= 48 ? 10 : 4);
    stock[k] -= n;
    sales[k] += amount;
    sprintf(line, "%3ld %-13s%8s", n, word, money(figures, amount));
    emit(line);
    return amount;
}

static void invoice(const char *rest) {
    static const double discount[] = {0, 2.5, 5};
    char word[NAME], mark[NAME], wanted[NAME], line[LINE], figures[LINE];
    rest = scan(rest, word);
    int c = lookup(client, NCLIENTS, word);
    if (balance(c) > credit[c]) {
        refused++;
        emit(strcat(strcpy(line, "NO CREDIT FOR "), word));
        return;
    }
    sprintf(line, "INVOICE %ld TO %s", ++invoices, word);
    emit(line);
    long net = 0;
    while (*rest) {
        rest = scan(scan(scan(rest, mark), wanted), word);
        net += fill(word, atol(wanted));
    }
    net -= percent(net, discount[terms[c]]);
    long tax = percent(net, 6);
    post(DEBTORS, REVENUE, net);
    post(DEBTORS, TAXES, tax);
    owed[c][0] += net + tax;
    sprintf(line, "TOTAL%12s", money(figures, net + tax));
    emit(line);
}

static void receipt(int c) {
    long paid = percent(balance(c), 10 * rnd(10));
    post(CASH, DEBTORS, paid);
    for (int age = 3; age >= 0 && paid > 0; age--) {
        long share = lesser(paid, owed[c][age]);
        owed[c][age] -= share;
        paid -= share;
    }
}

static void statement(int c) {
    char row[LINE], figures[LINE];
    long *debt = owed[c], charge = percent(debt[2] + debt[3], 1.5);
    int at = sprintf(row, "%-11s", client[c]);
    post(DEBTORS, INTEREST, charge);
    debt[0] += charge;
    for (int age = 0; age < 4; age++) at += sprintf(row + at, "%10s", money(figures, debt[age]));
    if (balance(c) > 0) emit(row);
    debt[3] += debt[2], debt[2] = debt[1], debt[1] = debt[0], debt[0] = 0;
}

static void restock(int k) {
    char payee[2 * NAME];
    long cost = percent(price[k], 60), bought = 0;
    trend[k] = .75 * trend[k] + .25 * asked[k];
    asked[k] = sales[k] = 0;
    long lot = floor(sqrt(2 * trend[k] * 500 / (cost / 50.0))) + 1;
    while (stock[k] + bought < 1.5 * trend[k] + 20) bought += lot;
    if (!bought) return;
    stock[k] += bought;
    post(GOODS, CASH, bought * cost);
    cheque(strcat(strcpy(payee, item[k]), " WORKS"), bought * cost);
}

static long tax_on(long income) {
    long due = 0;
    for (int rate = 14; income > 0; rate += 3) {
        long slice = lesser(income, 200000);
        due += percent(slice, rate);
        income -= slice;
    }
    return due;
}

static void pay(int w, int month) {
    long hours = 140 + rnd(50);
    if (month % 12 == 1) earned[w] = 0;
    long gross = wage[w] * hours + (hours > 160 ? percent(wage[w] * (hours - 160), 50) : 0);
    long held = tax_on(earned[w] + gross) - tax_on(earned[w]);
    earned[w] += gross;
    post(LABOUR, TAXES, held);
    post(LABOUR, CASH, gross - held);
    cheque(worker[w], gross - held);
}

static void chart(void) {
    int ranking[NITEMS];
    char line[LINE];
    for (int k = 0; k < NITEMS; k++) ranking[k] = k;
    sort(ranking, sales, 0, NITEMS - 1);
    for (int place = 0; place < 20; place++) {
        int at = sprintf(line, "%02d %-13s", place + 1, item[ranking[place]]);
        for (int n = 30 * sales[ranking[place]] / sales[ranking[0]]; n > 0; n--) line[at++] = '*';
        line[at] = 0;
        emit(line);
    }
}

int main(void) {
    char order[LINE], a[LINE], b[LINE], c[LINE];
    open_books();
    for (int month = 1; month <= MONTHS; month++) {
        for (int k = 0; k < 200; k++) make_order(order), invoice(order);
        for (int k = 0; k < NCLIENTS; k++) receipt(k), statement(k);
        chart();
        for (int k = 0; k < NITEMS; k++) restock(k);
        for (int w = 0; w < NSTAFF; w++) pay(w, month);
    }
    printf("INVOICES %ld REFUSED %ld UNKNOWN %ld SHORT %ld\n", invoices, refused, unknown, shortages);
    printf("REVENUE %s DEBTORS %s\n", money(a, -book[REVENUE]), money(b, book[DEBTORS]));
    printf("GOODS %s LABOUR %s CASH %s\n", money(a, book[GOODS]), money(b, book[LABOUR]),
           money(c, book[CASH]));
    printf("LINES %ld CHECKSUM %ld\n", nlines, check);
    return 0;
}
