/* Customers go to whichever of eight tills is free first. */
#include <stdio.h>

static long seed = 1;

static long draw(void)
{
    return seed = seed * 1995 % 1048573;
}

int main(void)
{
    double tills[8] = {0}, now = 0, waited = 0;
    for (int customer = 0; customer < 8000000; customer++) {
        int best = 0;
        now += draw() % 20;
        for (int k = 1; k < 8; k++)
            if (tills[k] < tills[best])
                best = k;
        if (tills[best] > now)
            waited += tills[best] - now;
        else
            tills[best] = now;
        tills[best] += draw() % 140;
    }
    printf("%ld\n", (long)(waited / 1000));
}
