// Reads a file as editors, shells and version control save it.

import { utf8 } from "./bytes.js";

export const MAX_FILE_SIZE = 4 << 20;
export const MAX_DISCLOSURE_SIZE = 16 << 20;

/** The characters of bytes 0x80 to 0x9f. Some releases of Node.js decode them as Latin-1's. */
const WINDOWS_1252 = "€\ufffd‚ƒ„…†‡ˆ‰Š‹Œ\ufffdŽ\ufffd\ufffd‘’“”•–—˜™š›œ\ufffdžŸ";

/**
 * Tells a file's text or bytes from what was parsed from them.
 * @param {unknown} value
 * @returns {value is string | Uint8Array}
 */
export function isFile(value) {
  return typeof value === "string" || ArrayBuffer.isView(value) || value instanceof ArrayBuffer;
}

/**
 * Returns a file's text with no byte order mark, and with each line ended by a
 * line feed alone. It says if it guessed Windows-1252, which cannot be told
 * from other old code pages.
 * @param {string | Uint8Array} file
 * @param {number} limit in bytes
 */
export function decodeText(file, limit = MAX_FILE_SIZE) {
  const bytes = typeof file === "string" ? utf8(file.slice(0, limit + 1)) : new Uint8Array(file);
  if (bytes.length > limit) throw new Error(`the file is over the limit of ${limit >> 20} MiB`);
  const text = typeof file === "string" ? file : (decodeWide(bytes) ?? decodeUTF8(bytes));
  return { text: tidy(text ?? decodeWindows1252(bytes)), guessed: text === undefined, size: bytes.length };
}

/** @param {string} text */
function tidy(text) {
  // Some programs pad a file with NULs, or end it with a Control-Z.
  let end = text.length;
  while (end > 0 && "\x00\x1a".includes(text[end - 1])) end--;
  const lines = text.slice(0, end).replace(/\r\r\n|\r\n?/g, "\n");
  if (lines.includes("\0")) throw new Error("the file has a NUL byte, so it is not text");
  // Files that were joined have a mark at the start of each part.
  return lines.replace(/^\ufeff+/, "").replaceAll("\n\ufeff", "\n");
}

/**
 * Decodes UTF-16 and UTF-32. It knows them by their mark, or else by the zeros beside the first character.
 * @param {Uint8Array} bytes
 */
function decodeWide(bytes) {
  /** @param {number[]} prefix */
  const starts = (...prefix) => prefix.every((byte, i) => bytes[i] === byte);
  const first = bytes[0];
  if (starts(0xff, 0xfe, 0, 0) || starts(first, 0, 0, 0)) return decodeUTF32(bytes, true);
  if (starts(0, 0)) return decodeUTF32(bytes, false);
  if (starts(0xff, 0xfe) || starts(first, 0)) return new TextDecoder("utf-16le").decode(bytes);
  if (starts(0xfe, 0xff) || starts(0)) return new TextDecoder("utf-16be").decode(bytes);
  return undefined;
}

/**
 * @param {Uint8Array} bytes
 * @param {boolean} littleEndian
 */
function decodeUTF32(bytes, littleEndian) {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let text = "";
  for (let at = 0; at < bytes.length; at += 4) {
    const point = at + 4 <= bytes.length ? view.getUint32(at, littleEndian) : Infinity;
    const isCharacter = point < 0xd800 || (point > 0xdfff && point <= 0x10ffff);
    text += isCharacter ? String.fromCodePoint(point) : "\ufffd";
  }
  return text;
}

/** @param {Uint8Array} bytes */
function decodeUTF8(bytes) {
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

/** @param {Uint8Array} bytes */
function decodeWindows1252(bytes) {
  const hasUTF8 = /[\x80-\ufffc]/.test(new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes));
  if (hasUTF8) throw new Error("some of the file is not UTF-8, though other text in it is");
  return Array.from(bytes, (byte) => WINDOWS_1252[byte - 0x80] ?? String.fromCharCode(byte)).join("");
}
