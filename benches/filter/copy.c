/* Copies the standard input to the standard output, line by line. */
#include <stdio.h>

int main(void)
{
    char line[128];
    while (fgets(line, sizeof line, stdin))
        fputs(line, stdout);
    return 0;
}
