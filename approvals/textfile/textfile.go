// Package textfile reads text as editors and shells save it.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
)

// Decode returns data as UTF-8 without a byte-order mark. It takes UTF-16 too,
// with or without a mark, if the text starts with an ASCII character as JSON
// and YAML do. It does not guess at a legacy code page.
func Decode(data []byte) ([]byte, error) {
	var order unicode.Endianness
	switch {
	case bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(data, []byte("\x00\x00")):
		return nil, errors.New("it is UTF-32: save it as UTF-8")
	case bytes.HasPrefix(data, []byte("\xff\xfe")) || len(data) > 1 && data[1] == 0:
		order = unicode.LittleEndian
	case bytes.HasPrefix(data, []byte("\xfe\xff")) || len(data) > 1 && data[0] == 0:
		order = unicode.BigEndian
	default:
		return checkUTF8(bytes.TrimPrefix(data, []byte("\ufeff")))
	}
	text, err := unicode.UTF16(order, unicode.UseBOM).NewDecoder().Bytes(data)
	if err != nil || len(data)%2 != 0 {
		return nil, errors.New("it is UTF-16 that breaks off: save it as UTF-8")
	}
	return text, nil
}

func checkUTF8(text []byte) ([]byte, error) {
	if utf8.Valid(text) {
		return text, nil
	}
	number := 1
	for line := range bytes.Lines(text) {
		if !utf8.Valid(line) {
			break
		}
		number++
	}
	return nil, fmt.Errorf("line %d is not UTF-8: save it as UTF-8", number)
}
