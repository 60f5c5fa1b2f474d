/* Part of simt.c: what a kernel would ask of a GPU. The k-th visit of a load or a store by each lane of a warp, since its
   last synchronisation, counts as one request of that warp. */
#include <stdlib.h>

enum { INSTRUCTIONS, SECTORS, IDEAL_SECTORS, BANK_PASSES, IDEAL_BANK_PASSES, LONGEST_WARP, TOTALS };
enum { SITES = 1024, THREADS = 1024 };
typedef struct { u64 request, at; u32 lane, size, is_shared; } Note;

u64 I[THREADS], totals[TOTALS]; /* I: each thread's instructions */
int is_counting;
static Note *notes;
static u64 noted, capacity;
static u32 epoch[THREADS], visits[THREADS][SITES], stamp[THREADS][SITES];

/* Noting is slow, so a large launch notes only some blocks. Each stands for `weight` of them. Instructions are exact. */
static u64 weight;
static u64 sample_weight(u64 block, u64 blocks) {
    u64 stride = blocks < 64 ? 1 : blocks < 512 ? 7 : 31;
    return block % stride ? 0 : MIN(stride, blocks - block);
}

void sim_note(u32 site, u32 is_shared, u64 at, u32 size) {
    if (!weight) return;
    u32 t = S.thread;
    site %= SITES;
    if (!is_shared && at - S.shared < SHARED) is_shared = 1, at -= S.shared;
    if (stamp[t][site] != epoch[t]) stamp[t][site] = epoch[t], visits[t][site] = 0;
    if (noted == capacity) notes = realloc(notes, (capacity = 2 * capacity + 4096) * sizeof *notes);
    u64 request = (u64)(t / 32) << 58 | (u64)site << 48 | (u64)(epoch[t] & 0xffffff) << 24 | visits[t][site]++;
    notes[noted++] = (Note){request, at, t % 32, size, is_shared};
}

static int by_request(const void *a, const void *b) {
    u64 x = ((Note *)a)->request, y = ((Note *)b)->request;
    return (x > y) - (x < y);
}

/* The distinct addresses, in units, of the lanes from `first` up to `stop`. */
static int distinct(Note *from, Note *to, u32 first, u32 stop, u32 unit, u64 *set) {
    int count = 0;
    for (Note *note = from; note < to; note++) {
        int i = 0;
        if (note->lane < first || note->lane >= stop) continue;
        while (i < count && set[i] != note->at / unit) i++;
        if (i == count && count < 32) set[count++] = note->at / unit;
    }
    return count;
}

static void tally_request(Note *from, Note *to) {
    u64 set[32];
    int addresses = distinct(from, to, 0, 32, 1, set), bytes = addresses * from->size;
    if (!from->is_shared) {
        totals[SECTORS] += weight * distinct(from, to, 0, 32, 32, set), totals[IDEAL_SECTORS] += weight * ((bytes + 31) / 32);
        return;
    }
    totals[IDEAL_BANK_PASSES] += weight * ((bytes + 127) / 128);
    int lanes = addresses <= 2 ? 32 : 128 / MAX(from->size, 4); /* wide words are served a part of the warp at a time */
    for (int first = 0; first < 32; first += lanes) {
        int banks[32] = {0}, worst = 0;
        for (int i = distinct(from, to, first, first + lanes, 4, set); i--;) {
            int depth = ++banks[set[i] % 32];
            worst = MAX(worst, depth);
        }
        totals[BANK_PASSES] += weight * worst;
    }
}

/* After each block. A warp takes as long as its busiest lane. */
static void tally(void) {
    qsort(notes, noted, sizeof *notes, by_request);
    for (Note *from = notes, *to = notes; from < notes + noted; from = to) {
        while (to < notes + noted && to->request == from->request) to++;
        tally_request(from, to);
    }
    u32 latest = 0;
    for (u32 first = 0; first < count; first += 32) {
        u64 most = 0;
        for (u32 t = first; t < first + 32; t++) most = MAX(most, I[t]), latest = MAX(latest, epoch[t]), I[t] = 0;
        totals[INSTRUCTIONS] += most, totals[LONGEST_WARP] = MAX(totals[LONGEST_WARP], most);
    }
    for (u32 t = 0; t < THREADS; t++) epoch[t] = latest + 1;
    noted = 0;
}
