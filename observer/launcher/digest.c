// SHA-256, as FIPS 180-4 defines it. The C library has none, and the launcher must run where nothing else is installed.

#include "launcher.h"

#include <stdint.h>
#include <string.h>

enum { BLOCK = 64 };

static const uint32_t ROUND_CONSTANTS[64] = {
    0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5,
    0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174,
    0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da,
    0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967,
    0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85,
    0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070,
    0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3,
    0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2,
};
static const uint32_t FIRST_STATE[8] = {
    0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19,
};

static uint32_t rotate(uint32_t word, unsigned bits) { return word >> bits | word << (32 - bits); }

static void add_block(uint32_t *state, const unsigned char *block) {
  uint32_t words[64];
  for (size_t at = 0; at < 16; at++, block += 4)
    words[at] = (uint32_t)block[0] << 24 | (uint32_t)block[1] << 16 | (uint32_t)block[2] << 8 | block[3];
  for (size_t at = 16; at < 64; at++) {
    uint32_t far = words[at - 15];
    uint32_t near = words[at - 2];
    words[at] = words[at - 16] + (rotate(far, 7) ^ rotate(far, 18) ^ far >> 3) + words[at - 7] +
                (rotate(near, 17) ^ rotate(near, 19) ^ near >> 10);
  }
  uint32_t v[8];
  memcpy(v, state, sizeof v);
  for (size_t at = 0; at < 64; at++) {
    uint32_t first = v[7] + (rotate(v[4], 6) ^ rotate(v[4], 11) ^ rotate(v[4], 25)) + ((v[4] & v[5]) ^ (~v[4] & v[6])) +
                     ROUND_CONSTANTS[at] + words[at];
    uint32_t second =
        (rotate(v[0], 2) ^ rotate(v[0], 13) ^ rotate(v[0], 22)) + ((v[0] & v[1]) ^ (v[0] & v[2]) ^ (v[1] & v[2]));
    const uint32_t next[8] = {first + second, v[0], v[1], v[2], v[3] + first, v[4], v[5], v[6]};
    memcpy(v, next, sizeof v);
  }
  for (size_t at = 0; at < 8; at++) state[at] += v[at];
}

struct digest digest_of_text(const char *text) {
  uint32_t state[8];
  memcpy(state, FIRST_STATE, sizeof state);
  size_t size = strlen(text);
  size_t rest = size % BLOCK;
  for (size_t at = 0; at < size - rest; at += BLOCK) add_block(state, (const unsigned char *)text + at);

  unsigned char tail[2 * BLOCK] = {0};
  size_t tail_size = rest < BLOCK - 8 ? BLOCK : 2 * BLOCK;
  memcpy(tail, text + size - rest, rest);
  tail[rest] = 0x80;
  for (size_t at = 0; at < 8; at++) tail[tail_size - 1 - at] = (unsigned char)((uint64_t)size * 8 >> (8 * at));
  for (size_t at = 0; at < tail_size; at += BLOCK) add_block(state, tail + at);

  struct digest digest = {""};
  for (size_t at = 0; at < 64; at++) digest.text[at] = "0123456789abcdef"[state[at / 8] >> (28 - at % 8 * 4) & 15];
  return digest;
}

// The same as `digestOf` in src/workspace/private-values.ts. `entry` is NAME=value.
struct digest digest_of_variable(const char *key, const char *entry) {
  return digest_of_text(format("%s%s  -\n", key, digest_of_text(entry).text));
}
