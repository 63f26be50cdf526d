package textindex

const wordBits = 64

// A bitSet holds small numbers. The zero bitSet is empty.
type bitSet []uint64

// wordOf returns the word that has the bit of n.
func (s bitSet) wordOf(n uint32) uint64 {
	if int(n/wordBits) >= len(s) {
		return 0
	}
	return s[n/wordBits]
}

func bitOf(n uint32) uint64 { return 1 << (n % wordBits) }

func (s bitSet) has(n uint32) bool { return s.wordOf(n)&bitOf(n) != 0 }

func (s *bitSet) add(n uint32) {
	for len(*s) <= int(n/wordBits) {
		*s = append(*s, 0)
	}
	(*s)[n/wordBits] |= bitOf(n)
}

func (s bitSet) remove(n uint32) {
	if s.has(n) {
		s[n/wordBits] &^= bitOf(n)
	}
}
