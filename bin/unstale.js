#!/usr/bin/env -S node --disable-wasm-trap-handler
import "../dist/bundle/main.js";
