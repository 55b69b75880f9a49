/* Counts the self-avoiding walks of 17 steps on a square grid. */
#include <stdio.h>

static long marks[1600], count;

static void walk(int cell, int left)
{
    if (marks[cell])
        return;
    if (left == 0) {
        count++;
        return;
    }
    marks[cell] = 1;
    walk(cell + 1, left - 1);
    walk(cell - 1, left - 1);
    walk(cell + 40, left - 1);
    walk(cell - 40, left - 1);
    marks[cell] = 0;
}

int main(void)
{
    walk(820, 17);
    printf("%ld\n", count);
}
