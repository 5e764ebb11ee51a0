/* A library of imported functions. It declares as much of AMPL's funcadd.h as it needs. */
#include <math.h>
#include <stddef.h>
#include <string.h>

typedef struct Exports Exports;
typedef struct {
    int n, nr, *at;
    double *ra;
    const char **sa;
    double *derivs, *hes;
    char *dig;
    void *funcinfo;
    Exports *AE;
    void *f, *tva;
    char *Errmsg;
    void *TMI;
} Arguments;

struct Exports {
    void *StdErr;
    void (*Addfunc)(const char *, double (*)(Arguments *), int, int, void *, Exports *);
    long ASLdate;
    void *FprintF, *PrintF;
    int (*SprintF)(char *, const char *, ...);
    void *others[7];
    void *(*Tempmem)(void *, size_t);
};

/* a b² + exp(c), times the number that it was registered with. */
static double mix(Arguments *al) {
    double k = *(double *)al->funcinfo, a = al->ra[0], b = al->ra[1], e = exp(al->ra[2]);
    double slopes[] = {b * b, 2 * a * b, e}, curvatures[] = {0, 2 * b, 2 * a, 0, 0, e};
    for (int i = 0; al->derivs && i < 3; i++) al->derivs[i] = al->dig && al->dig[i] ? NAN : k * slopes[i];
    for (int i = 0; al->hes && i < 6; i++) al->hes[i] = k * curvatures[i];
    return k * (a * b * b + e);
}

/* Takes a number and then a word, "log" or "square". */
static double named(Arguments *al) {
    double x = al->ra[al->at[0]];
    int is_log = !strcmp(al->sa[-al->at[1] - 1], "log");
    if (is_log && x <= 0) {
        al->AE->SprintF(al->Errmsg = al->AE->Tempmem(al->TMI, 64), "%g is not positive", x);
        return 0;
    }
    if (al->derivs) al->derivs[0] = is_log ? 1 / x : 2 * x;
    if (al->hes) al->hes[0] = is_log ? -1 / (x * x) : 2;
    return is_log ? log(x) : x * x;
}

static double seven(Arguments *al) { return 7; }

void funcadd_ASL(Exports *ae) {
    static double two = 2;
    ae->Addfunc("mix", mix, 0, 3, &two, ae);
    ae->Addfunc("named", named, 1, 2, NULL, ae);
    ae->Addfunc("seven", seven, 0, -1, NULL, ae);
}
