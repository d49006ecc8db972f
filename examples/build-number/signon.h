#ifndef SIGNON_H
#define SIGNON_H

extern const char *const signon;

#endif
