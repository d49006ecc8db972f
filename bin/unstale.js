#!/bin/sh
":" //; [ "${1-}" = make ] || exec node --disable-wasm-trap-handler "$0" "$@"
":" //; shift; unstale_shim=$(command -p readlink -f -- "$0"); unstale_always=yes
":" //; unstale_shim=${unstale_shim%/*}/../integrations/shims/make; . "$unstale_shim"
// Both sh and Node run this file. `unstale make` stays in sh, since Node would not pass on all that make should inherit.
import "../dist/bundle/main.js";
