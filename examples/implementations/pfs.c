/* All three algorithms behind the line protocol.
 *
 *   cc -O2 -o pfs pfs.c -lm && pfscheck check --cmd ./pfs
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_D = 1024 };

static char line[1 << 17];

/* The text after "key": in the current line. The messages are flat, so this is all the JSON that is needed. */
static char *field(const char *key) {
    char quoted[16];
    snprintf(quoted, sizeof quoted, "\"%s\":", key);
    char *found = strstr(line, quoted);
    return found ? found + strlen(quoted) : NULL;
}

static double number(const char *key) { return field(key) ? strtod(field(key), NULL) : 0; }

static int vector(const char *key, double *values) {
    char *at = strchr(field(key), '[');
    int d = 0;
    while (*at != ']' && d < MAX_D) values[d++] = strtod(at + 1, &at);
    return d;
}

static double dot(const double *a, const double *b, int d) {
    double sum = 0;
    for (int i = 0; i < d; i++) sum += a[i] * b[i];
    return sum;
}

int main(void) {
    double x[MAX_D], grad[MAX_D], s[MAX_D], R = 0, rho = 0, eta = 0, c = 0, S = 0;
    int d = 0, current = 0;
    while (fgets(line, sizeof line, stdin)) {
        if (strstr(line, "\"start\"")) {
            d = vector("x", x);
            R = number("R"), rho = number("rho"), eta = number("eta"), c = number("c"), S = number("eps0");
            current = strstr(line, "\"ada-current\"") != NULL;
        } else {
            vector("grad", grad);
            vector("s", s);
            double squared = dot(grad, grad, d);
            if (c > 0) eta = c / sqrt(current ? S + squared : S);
            S += squared;

            double violation = number("g") - eta * dot(s, grad, d) + rho, s_squared = dot(s, s, d);
            double pull = violation > 0 && s_squared > 0 ? violation / s_squared : 0;
            for (int i = 0; i < d; i++) x[i] -= eta * grad[i] + pull * s[i];
            double length = sqrt(dot(x, x, d));
            for (int i = 0; i < d && length > R; i++) x[i] *= R / length;
        }
        printf("{\"x\": [");
        for (int i = 0; i < d; i++) printf("%s%.17g", i ? ", " : "", x[i]);
        printf("]}\n");
        fflush(stdout); /* The checker waits for each line. */
    }
    return 0;
}
