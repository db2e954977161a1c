package edge

import (
	"math"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/signoff-bot/signoff/approvals"
)

// asSendersWrite takes 2.0 for a whole number and "" for no duration, which is
// what languages with one kind of number, and templates, put out.
var asSendersWrite = json.WithUnmarshalers(json.JoinUnmarshalers(json.UnmarshalFromFunc(readWhole), json.UnmarshalFromFunc(readDuration)))

func readWhole(dec *jsontext.Decoder, into *int) error {
	if dec.PeekKind() != '0' {
		return json.SkipFunc // The usual reading takes over.
	}
	literal, err := dec.ReadValue()
	if err != nil {
		return err
	}
	if whole, err := strconv.Atoi(string(literal)); err == nil {
		*into = whole
		return nil
	}
	number, err := strconv.ParseFloat(string(literal), 64)
	if err != nil || number != math.Trunc(number) || math.Abs(number) > math.MaxInt32 {
		return strconv.ErrSyntax
	}
	*into = int(number)
	return nil
}

func readDuration(dec *jsontext.Decoder, into *approvals.Duration) error {
	if dec.PeekKind() != '"' {
		return json.SkipFunc
	}
	token, err := dec.ReadToken()
	if err != nil || strings.TrimSpace(token.String()) == "" {
		return err
	}
	return into.UnmarshalText([]byte(token.String()))
}
