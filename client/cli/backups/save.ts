import { type FileHandle, open, realpath, rename, stat } from "node:fs/promises";
import { badInput, explained } from "../exit.ts";
import { withScratch } from "../transfer/scratch.ts";

/** A backup holds every secret in the store. */
export const OWNER_ONLY = 0o600;

/** Gives `file` what `write` appends, but only once that has succeeded and is on the disk. */
export async function saveWhole<T>(
  file: string,
  { force }: { readonly force?: boolean },
  write: (handle: FileHandle, partial: string) => Promise<T>,
): Promise<T> {
  const existing = await stat(file).catch(() => null);
  if (file === "-" || existing?.isFile() === false) {
    throw badInput(`A backup needs an ordinary file, since it may have to begin again, and ${file} is not one.`);
  }
  if (existing !== null && !force) throw badInput(`${file} exists. To replace it, pass --force.`);
  const target = existing === null ? file : await realpath(file);
  const partial = `${target}.${process.pid}.partial`;
  const save = async (): Promise<T> => {
    const handle = await open(partial, "ax", existing?.mode ?? OWNER_ONLY);
    try {
      const result = await write(handle, partial);
      await handle.sync();
      return result;
    } finally {
      await handle.close();
    }
  };
  try {
    return await withScratch(partial, async () => {
      const result = await save();
      await rename(partial, target);
      return result;
    });
  } catch (error) {
    throw explained(error, file);
  }
}
