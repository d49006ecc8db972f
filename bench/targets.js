// An edit in a project with many targets, where the trace and its parsing are all of our cost.

import { cmakeProject } from "./projects.js";
import { ratio } from "./table.js";
import { PLAIN, Twins } from "./twins.js";

export const needs = ["cmake", "make", "cc"];

const TARGETS_PER_FOLDER = 30;

export async function measure(ws, { targets, configures }) {
  cmakeProject(ws);
  const folders = Array.from({ length: targets / TARGETS_PER_FOLDER }, (_, index) => `part${index}`);
  for (const folder of folders) {
    const library = (_, index) => `add_library(${folder}_${index} STATIC part.c)
target_include_directories(${folder}_${index} PUBLIC \${CMAKE_CURRENT_SOURCE_DIR})
target_compile_definitions(${folder}_${index} PRIVATE PART=${index})\n`;
    ws.write(`${folder}/part.c`, "int part = PART;\n");
    ws.write(`${folder}/CMakeLists.txt`, Array.from({ length: TARGETS_PER_FOLDER }, library).join(""));
  }
  ws.write(
    "CMakeLists.txt",
    ws.read("CMakeLists.txt") + folders.map((folder) => `add_subdirectory(${folder})\n`).join(""),
  );
  const twins = new Twins(ws, []);
  await twins.configure(PLAIN);
  await ws.unstale(["start"]);
  await twins.startBuild(".");
  const work = `An edit among ${targets.toLocaleString("en")} targets`;
  return [ratio({ work, ...(await twins.edits(configures)), peer: "plain CMake", goal: 1.6 })];
}
