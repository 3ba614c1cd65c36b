/* A GenTL producer for tests: one camera whose registers and sensor are a memory-mapped file.
 *
 * BZLOOP_TEST_CAMERA names the file. It holds the registers below as 64-bit integers, the GenApi
 * description at XML_AT and the sensor's bytes at SENSOR_AT. The test sets faults by writing
 * registers; see camera.py. Command numbers are those of the GenTL standard, 1.5.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

enum Register {
    /* The camera's own, behind its nodes. */
    WIDTH, HEIGHT, OFFSET_X, OFFSET_Y, BINNING, FORMAT, EXPOSURE_US, EXPOSURE_AUTO, GAIN,
    GAIN_AUTO, BLACK_LEVEL, REVERSE_X, TRIGGER_SELECTOR, TRIGGER_MODE, TRIGGER_SOURCE, TRIGGER,
    STREAMING, LOCKED, REVERSE_Y, RATE_ENABLE, SPARE_A, SPARE_B, SPARE_C,
    /* How it is built. A BUFFER_FORMAT other than 0 is what buffers claim, whatever FORMAT is. */
    XML_BYTES, PAYLOAD_BYTES, PADDING, BUFFER_FORMAT, DEAF_TO_EXPOSURE,
    /* With LIVE set, each exposure raises ASKED and lasts until another process raises SERVED. */
    LIVE, ASKED, SERVED,
    /* Faults. The first four count down: frames that come unasked, never, cut short, or 0.3 s
     * late. */
    STALE, DROP, INCOMPLETE, LATE, UNPLUGGED, HANG, CRASH, BUSY, BROKEN,
    /* Makers' quirks. EVENT_ERROR answers every event but a new buffer. OTHER_URL and OWN_URL
     * are an `enum Url`. The NO_…_INFO are sets of bits, one for each command left unimplemented.
     * A copy of this library whose file name holds "blind" lists the camera but cannot open it. */
    EVENT_ERROR, OTHER_URL, OWN_URL, NO_STREAM_INFO, NO_BUFFER_INFO, NO_DEVICE_INFO, BAD_INTERFACE,
    LOST_TRIGGERS, DEAF_US, EXTRA_ROWS, SILENT_PADDING, NO_EXCLUSIVE,
    /* What has happened. */
    OPENS, CLOSES, FRAMES, STARTS
};
enum Url { GOOD, NONE, GARBLED, UNREADABLE, MISSING_FILE, REFUSED };
enum { XML_AT = 0x1000, SENSOR_AT = 0x10000, MAX_BUFFERS = 32 };
enum {
    ERR_ERROR = -1001, ERR_NOT_IMPLEMENTED = -1003, ERR_ACCESS_DENIED = -1005, ERR_IO = -1010,
    ERR_TIMEOUT = -1011, ERR_NOT_AVAILABLE = -1014, ERR_BUFFER_TOO_SMALL = -1016
};
enum { STRING = 1, INT32 = 5, UINT32 = 6, UINT64 = 8, POINTER = 10, BOOL8 = 11, SIZE = 12 };

typedef void *Handle;
typedef struct {
    enum { UNUSED, HELD, QUEUED, FILLED } state;
    void *data, *user;
    size_t size, filled;
    uint64_t order;
    uint8_t incomplete;
} Buffer;

static volatile int64_t *reg;
static size_t file_bytes;
static Buffer buffers[MAX_BUFFERS];
static uint64_t turn;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_t sensor;
static _Atomic int grabbing, triggers;
static _Atomic int64_t deaf_until_us;
static int triggers_to_lose;
static char the_system, the_interface, the_bad_interface, the_device, the_port, the_stream, the_event;

#define INFO int32_t *type, void *out, size_t *size
#define TEXT(text) give(STRING, text, strlen(text) + 1, type, out, size)
#define VALUE(kind, c_type, value) give(kind, &(c_type){value}, sizeof(c_type), type, out, size)

static int give(int kind, const void *value, size_t bytes, INFO) {
    if (type) *type = kind;
    if (out && *size < bytes) return ERR_BUFFER_TOO_SMALL;
    if (out) memcpy(out, value, bytes);
    *size = bytes;
    return 0;
}

static int64_t now_us(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000 + time.tv_nsec / 1000;
}

static int counts_down(enum Register fault) { return reg[fault] > 0 && reg[fault]--; }

static void misbehave(void) {
    if (counts_down(CRASH)) raise(SIGSEGV);
    if (counts_down(HANG)) for (;;) pause();
}

static Buffer *oldest(unsigned state) {
    Buffer *found = NULL;
    for (Buffer *each = buffers; each < buffers + MAX_BUFFERS; each++)
        if (each->state == state && (!found || each->order < found->order)) found = each;
    return found;
}

/* With no buffer queued the frame is lost, and the older ones stay: as real drivers do it. */
static void deliver(const void *pixels, int incomplete) {
    pthread_mutex_lock(&lock);
    Buffer *buffer = oldest(QUEUED);
    if (buffer) {
        buffer->filled = reg[PAYLOAD_BYTES] / (incomplete ? 2 : 1);
        memcpy(buffer->data, pixels, buffer->filled);
        buffer->incomplete = incomplete;
        buffer->order = ++turn;
        buffer->state = FILLED;
        reg[FRAMES]++;
    }
    pthread_mutex_unlock(&lock);
}

static void *expose_frames(void *unused) {
    char *exposed = malloc(reg[PAYLOAD_BYTES]);
    while (grabbing) {
        if (!reg[STREAMING] || reg[UNPLUGGED] || (reg[TRIGGER_MODE] && !triggers)) {
            usleep(1000);
            continue;
        }
        int64_t end_us = now_us() + reg[EXPOSURE_US] + counts_down(LATE) * 300000;
        reg[ASKED]++;
        while (grabbing && reg[LIVE] && reg[SERVED] != reg[ASKED]) usleep(500);
        memcpy(exposed, (char *)reg + SENSOR_AT, reg[PAYLOAD_BYTES]);
        while (grabbing && now_us() < end_us) usleep(500);
        if (triggers) triggers--;
        deaf_until_us = now_us() + reg[DEAF_US];
        if (grabbing && !counts_down(DROP)) deliver(exposed, counts_down(INCOMPLETE));
    }
    free(exposed);
    return NULL;
}

/* The library and its ports. */

int GCInitLib(void) {
    struct stat facts;
    const char *path = getenv("BZLOOP_TEST_CAMERA");
    int file = path ? open(path, O_RDWR) : -1;
    if (file < 0 || fstat(file, &facts)) return ERR_ERROR;
    file_bytes = facts.st_size;
    reg = mmap(NULL, file_bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    close(file);
    return reg == MAP_FAILED ? ERR_ERROR : 0;
}
int GCCloseLib(void) { return munmap((void *)reg, file_bytes); }
int GCGetInfo(int32_t command, INFO) {
    if (command == 8) return VALUE(INT32, int32_t, 0);
    if (command >= 9) return VALUE(UINT32, uint32_t, command == 9 ? 1 : 5);
    return TEXT(command == 4 ? "Custom" : "bzloop test producer");
}
int GCGetLastError(int32_t *code, char *out, size_t *size) {
    *code = ERR_ERROR;
    return give(STRING, "a fault set by the test", 24, NULL, out, size);
}
int GCGetPortInfo(Handle port, int32_t command, INFO) {
    if (command >= 5 && command <= 10)
        return VALUE(BOOL8, uint8_t, command == 5 || command == 7 || command == 8);
    return TEXT(command == 3 ? "Custom" : "Device");
}
static enum Url url_of(Handle port) { return reg[port == &the_port ? OWN_URL : OTHER_URL]; }
int GCGetNumPortURLs(Handle port, uint32_t *count) {
    return url_of(port) == REFUSED ? ERR_NOT_IMPLEMENTED : (*count = url_of(port) != NONE, 0);
}
int GCGetPortURLInfo(Handle port, uint32_t index, int32_t command, INFO) {
    char url[64];
    snprintf(url, sizeof url, "local:camera.xml;%x;%x", XML_AT, (unsigned)reg[XML_BYTES]);
    if (url_of(port) == GARBLED) strcpy(url, "nonsense");
    if (url_of(port) == UNREADABLE) strcpy(url, "local:camera.xml;fffff000;100");
    if (url_of(port) == MISSING_FILE) strcpy(url, "file:///nowhere/camera.xml");
    return command == 0 ? TEXT(url) : ERR_NOT_AVAILABLE;
}
int GCReadPort(Handle port, uint64_t address, void *out, size_t *size) {
    if ((port == &the_port && reg[UNPLUGGED]) || address + *size > SENSOR_AT) return ERR_IO;
    memcpy(out, (char *)reg + address, *size);
    return 0;
}
int GCWritePort(Handle port, uint64_t address, const void *in, size_t *size) {
    enum Register which = address / 8;
    if (reg[UNPLUGGED] || which >= XML_BYTES || *size != 8) return ERR_IO;
    if (which == EXPOSURE_US && (reg[EXPOSURE_AUTO] || reg[DEAF_TO_EXPOSURE])) return 0;
    if (which == TRIGGER) {
        misbehave();
        if (triggers_to_lose) triggers_to_lose--;
        else if (now_us() >= deaf_until_us) triggers++;
    } else {
        memcpy((char *)reg + address, in, 8);
    }
    return 0;
}
int GCRegisterEvent(Handle source, int32_t kind, Handle *event) {
    if (source == &the_stream && kind == 1) return *event = &the_event, 0;
    return reg[EVENT_ERROR] ? reg[EVENT_ERROR] : ERR_NOT_IMPLEMENTED;
}
int GCUnregisterEvent(Handle source, int32_t kind) { return 0; }

/* The system and its interface. With BAD_INTERFACE, one that cannot list comes first. */

int TLOpen(Handle *system) { return reg[BROKEN] ? ERR_ERROR : (*system = &the_system, 0); }
int TLClose(Handle system) { return 0; }
int TLGetInfo(Handle system, int32_t command, INFO) { return GCGetInfo(command, type, out, size); }
int TLUpdateInterfaceList(Handle system, uint8_t *changed, uint64_t timeout_ms) { return 0; }
int TLGetNumInterfaces(Handle system, uint32_t *count) { return *count = 1 + reg[BAD_INTERFACE], 0; }
int TLGetInterfaceID(Handle system, uint32_t index, char *out, size_t *size) {
    return give(STRING, index < reg[BAD_INTERFACE] ? "broken" : "memory", 7, NULL, out, size);
}
int IFGetInfo(Handle interface, int32_t command, INFO) {
    return TEXT(command == 2 ? "Custom" : interface == &the_bad_interface ? "broken" : "memory");
}
static Handle named(const char *id) {
    return strcmp(id, "broken") ? &the_interface : &the_bad_interface;
}
int TLGetInterfaceInfo(Handle system, const char *id, int32_t command, INFO) {
    return IFGetInfo(named(id), command, type, out, size);
}
int TLOpenInterface(Handle system, const char *id, Handle *out) { return *out = named(id), 0; }
int IFClose(Handle interface) { return 0; }
int IFUpdateDeviceList(Handle interface, uint8_t *changed, uint64_t timeout_ms) {
    return interface == &the_bad_interface ? ERR_ERROR : 0;
}
int IFGetNumDevices(Handle interface, uint32_t *count) { return *count = !reg[UNPLUGGED], 0; }
int IFGetDeviceID(Handle interface, uint32_t index, char *out, size_t *size) {
    return give(STRING, "camera", 7, NULL, out, size);
}

/* The camera. */

int DevGetInfo(Handle device, int32_t command, INFO) {
    const char *texts[] = {"camera", "bzloop", "Test camera", "Custom", "Test camera", NULL, NULL,
                           "T100", "1"};
    if (reg[NO_DEVICE_INFO] >> command & 1) return ERR_NOT_IMPLEMENTED;
    if (command == 5) return VALUE(INT32, int32_t, 1);
    return command < 9 && texts[command] ? TEXT(texts[command]) : ERR_NOT_AVAILABLE;
}
int IFGetDeviceInfo(Handle interface, const char *id, int32_t command, INFO) {
    return DevGetInfo(NULL, command, type, out, size);
}
int IFOpenDevice(Handle interface, const char *id, int32_t access, Handle *device) {
    Dl_info library;
    if (dladdr(&the_device, &library) && strstr(strrchr(library.dli_fname, '/'), "blind"))
        return ERR_ERROR;
    if (reg[NO_EXCLUSIVE] && access == 4) return ERR_NOT_IMPLEMENTED;
    return reg[BUSY] ? ERR_ACCESS_DENIED : (reg[OPENS]++, *device = &the_device, 0);
}
int DevClose(Handle device) { return reg[CLOSES]++, 0; }
int DevGetPort(Handle device, Handle *port) { return *port = &the_port, 0; }
int DevGetNumDataStreams(Handle device, uint32_t *count) { return *count = 1, 0; }
int DevGetDataStreamID(Handle device, uint32_t index, char *out, size_t *size) {
    return give(STRING, "stream", 7, NULL, out, size);
}
int DevOpenDataStream(Handle device, const char *id, Handle *out) { return *out = &the_stream, 0; }

/* Its stream of buffers. */

int DSGetInfo(Handle stream, int32_t command, INFO) {
    if (reg[NO_STREAM_INFO] >> command & 1) return ERR_NOT_IMPLEMENTED;
    switch (command) {
    case 0: return TEXT("stream");
    case 7: return VALUE(SIZE, size_t, reg[PAYLOAD_BYTES]);
    case 8: return VALUE(BOOL8, uint8_t, grabbing);
    case 9: return VALUE(BOOL8, uint8_t, 1);
    case 10: return TEXT("Custom");
    case 12: case 13: return VALUE(SIZE, size_t, 1);
    default: return ERR_NOT_AVAILABLE;
    }
}
static int put(Buffer *buffer, unsigned state) {
    pthread_mutex_lock(&lock);
    buffer->state = state;
    buffer->order = ++turn;
    pthread_mutex_unlock(&lock);
    return 0;
}
int DSAnnounceBuffer(Handle stream, void *data, size_t size, void *user, Buffer **out) {
    if (!(*out = oldest(UNUSED)) || size < (size_t)reg[PAYLOAD_BYTES]) return ERR_ERROR;
    **out = (Buffer){.state = HELD, .data = data, .user = user, .size = size};
    return 0;
}
int DSRevokeBuffer(Handle stream, Buffer *buffer, void **data, void **user) {
    if (data) *data = buffer->data;
    if (user) *user = buffer->user;
    return put(buffer, UNUSED);
}
int DSQueueBuffer(Handle stream, Buffer *buffer) {
    /* So that a consumer that keeps a view, not a copy, is found out at once. */
    memset(buffer->data, 0xA5, buffer->size);
    return put(buffer, QUEUED);
}
int DSFlushQueue(Handle stream, int32_t operation) {
    for (Buffer *each = buffers; each < buffers + MAX_BUFFERS; each++)
        if (each->state == FILLED || (each->state == QUEUED && operation == 4)) put(each, HELD);
    return 0;
}
int DSStartAcquisition(Handle stream, int32_t flags, uint64_t count) {
    if (grabbing) return ERR_ERROR;
    grabbing = 1;
    triggers = 0;
    triggers_to_lose = reg[LOST_TRIGGERS];
    deaf_until_us = now_us() + reg[DEAF_US];
    reg[STARTS]++;
    return pthread_create(&sensor, NULL, expose_frames, NULL) ? ERR_ERROR : 0;
}
int DSStopAcquisition(Handle stream, int32_t flags) {
    if (grabbing) {
        grabbing = 0;
        pthread_join(sensor, NULL);
    }
    return reg[UNPLUGGED] ? ERR_IO : 0;
}
int DSClose(Handle stream) {
    DSStopAcquisition(stream, 0);
    memset(buffers, 0, sizeof buffers);
    return 0;
}
int DSGetBufferInfo(Handle stream, Buffer *buffer, int32_t command, INFO) {
    if (reg[NO_BUFFER_INFO] >> command & 1) return ERR_NOT_IMPLEMENTED;
    switch (command) {
    case 0: return VALUE(POINTER, void *, buffer->data);
    case 1: return VALUE(SIZE, size_t, buffer->size);
    case 2: return VALUE(POINTER, void *, buffer->user);
    case 7: return VALUE(BOOL8, uint8_t, buffer->incomplete);
    case 8: return TEXT("Custom");
    case 9: return VALUE(SIZE, size_t, buffer->filled);
    case 10: return VALUE(SIZE, size_t, reg[WIDTH]);
    case 11: return VALUE(SIZE, size_t, reg[HEIGHT] + reg[EXTRA_ROWS]);
    case 14: return VALUE(SIZE, size_t, reg[SILENT_PADDING] ? 0 : reg[PADDING]);
    case 19: return VALUE(SIZE, size_t, 1);
    case 20: return VALUE(UINT64, uint64_t, reg[BUFFER_FORMAT] ? reg[BUFFER_FORMAT] : reg[FORMAT]);
    case 30: return VALUE(BOOL8, uint8_t, 0);
    default: return ERR_NOT_AVAILABLE;
    }
}

int EventGetData(Handle event, void *out, size_t *size, uint64_t timeout_ms) {
    int64_t start_us = now_us();
    while (!triggers && counts_down(STALE)) deliver((char *)reg + SENSOR_AT, 0);
    for (;;) {
        pthread_mutex_lock(&lock);
        Buffer *buffer = oldest(FILLED);
        if (buffer) buffer->state = HELD;
        pthread_mutex_unlock(&lock);
        if (buffer) return give(0, (void *[]){buffer, buffer->user}, 16, NULL, out, size);
        if ((uint64_t)(now_us() - start_us) / 1000 >= timeout_ms) return ERR_TIMEOUT;
        usleep(300);
    }
}
int EventGetInfo(Handle event, int32_t command, INFO) {
    if (command == 0) return VALUE(INT32, int32_t, 1);
    return command >= 3 ? VALUE(SIZE, size_t, 16) : ERR_NOT_AVAILABLE;
}
int EventFlush(Handle event) { return DSFlushQueue(NULL, 1); }
int EventKill(Handle event) { return 0; }
