package protocol

import (
	"errors"
	"math/big"
	"regexp"
	"strings"
)

// maxNumberLength leaves room for a sum of 64-bit constants.
const maxNumberLength = 32

// canonicalNumber reads a number in the one spelling that big.Int writes.
func canonicalNumber(s string) (*big.Int, bool) {
	if s == "" || len(s) > maxNumberLength || s[0] == '+' {
		return nil, false
	}
	if (s[0] == '0' && len(s) > 1) || (len(s) > 1 && s[:2] == "-0") {
		return nil, false
	}
	return new(big.Int).SetString(s, 10)
}

var (
	// Each spelling captures the whole part. A fraction must be zero.
	numberSpellings = []*regexp.Regexp{
		regexp.MustCompile(`^(\d+)(?:[.,]0{1,2}|\.0{4,})?$`),
		regexp.MustCompile(`^([1-9]\d{0,2}(?:,\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.0+)?$`),
		regexp.MustCompile(`^([1-9]\d{0,2}(?:[ '’_]\d{3})+)(?:[.,]0{1,2})?$`),
		regexp.MustCompile(`^([1-9]\d{0,2}(?:\.\d{3}){2,})$`),
		regexp.MustCompile(`^([1-9]\d{0,2}(?:\.\d{3})+),0+$`),
	}
	pointOrThousands = regexp.MustCompile(`^[1-9]\d{0,2}\.\d{3}$`)
	scientific       = regexp.MustCompile(`^\d+(?:[.,]\d+)?[eE][-+]?\d+$`)
	nonDigits        = regexp.MustCompile(`\D`)
)

// readNumber reads a whole number as people and spreadsheets write it.
func readNumber(raw string) (*big.Int, error) {
	if n, ok := canonicalNumber(raw); ok {
		return n, nil
	}
	s, minus := strings.CutPrefix(strings.Replace(tidy(raw), "\u2212", "-", 1), "-")
	if !minus {
		s = strings.TrimPrefix(s, "+")
	}
	for _, spelling := range numberSpellings {
		if m := spelling.FindStringSubmatch(s); m != nil {
			n, _ := new(big.Int).SetString(nonDigits.ReplaceAllString(m[1], ""), 10)
			if minus {
				n.Neg(n)
			}
			return n, nil
		}
	}
	switch {
	case pointOrThousands.MatchString(s):
		return nil, errors.New("is ambiguous: the dot may mark thousands or a fraction; write the digits alone")
	case scientific.MatchString(s):
		return nil, errors.New("is in scientific notation, which may have lost digits; write it in full")
	}
	return nil, errors.New("is not a whole number")
}
