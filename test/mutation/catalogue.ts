import { readdirSync } from "node:fs";
import type { Mutants } from "./mutant.ts";

const FOLDER = new URL("mutants/", import.meta.url);
const modules = await Promise.all(readdirSync(FOLDER).map((file) => import(new URL(file, FOLDER).href)));

/** Each file in `mutants/` exports its own as `MUTANTS`. */
export const ENTRIES = modules.flatMap((module) => Object.entries(module.MUTANTS as Mutants));
export const MUTANTS: Mutants = Object.fromEntries(ENTRIES);
