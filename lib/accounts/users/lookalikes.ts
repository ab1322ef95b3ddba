import { INVISIBLE } from './names.js'

// Cyrillic letters, then Greek ones, each above the Latin letter that is drawn like it.
const OTHER = 'асԁеһіјӏорԛѕԝхуАВСЕНІЈКМОРЅТХҮ' + 'αιορνΑΒΕΗΙΚΜΝΟΡΤΧΥΖ'
const LATIN = 'acdehijlopqswxyABCEHIJKMOPSTXY' + 'aiopvABEHIKMNOPTXYZ'

/** The plainer names that this one could be taken for on a screen. */
export function lookalikesOf(name: string): string[] {
  const plain = name.replace(INVISIBLE, '').normalize('NFKC').replace(/\s+/g, ' ').trim()
  const latin = [...plain.normalize('NFD')].map((letter) => LATIN[OTHER.indexOf(letter)] ?? letter).join('')
  return [...new Set([plain, latin.normalize('NFC')])].filter((other) => other !== name)
}
