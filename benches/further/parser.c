/* Writes random expressions, and evaluates each by recursive descent. */
#include <stdio.h>

static int text[4000], seed = 1, at;
static int sum(void);

static int draw(int n)
{
    seed = seed * 1995 % 1048573;
    return seed % n;
}

static void write(int depth)
{
    if (depth == 0 || draw(8) == 0) {
        text[at++] = '0' + draw(10);
        return;
    }
    text[at++] = '(';
    write(depth - 1);
    text[at++] = draw(2) == 0 ? '+' : '*';
    write(depth - 1);
    text[at++] = ')';
}

static int factor(void)
{
    int c = text[at++];
    if (c != '(')
        return c - '0';
    int v = sum();
    at++;
    return v;
}

static int term(void)
{
    int v = factor();
    while (text[at] == '*') {
        at++;
        v = v * factor() % 10007;
    }
    return v;
}

static int sum(void)
{
    int v = term();
    while (text[at] == '+') {
        at++;
        v = (v + term()) % 10007;
    }
    return v;
}

int main(void)
{
    int total = 0;
    for (int i = 0; i < 100000; i++) {
        at = 0;
        write(8);
        text[at] = '.';
        at = 0;
        total = (total * 31 + sum()) % 9999991;
    }
    printf("%d\n", total);
}
