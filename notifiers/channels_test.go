package notifiers_test

import (
	"context"
	"flag"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/goccy/go-yaml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/link"
	"github.com/signoff-bot/signoff/approvals/mask"
	"github.com/signoff-bot/signoff/notifiers"
	"github.com/signoff-bot/signoff/notifiers/discord"
	"github.com/signoff-bot/signoff/notifiers/discord/discordtest"
	"github.com/signoff-bot/signoff/notifiers/email"
	"github.com/signoff-bot/signoff/notifiers/email/emailtest"
	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
	"github.com/signoff-bot/signoff/notifiers/slack"
	"github.com/signoff-bot/signoff/notifiers/slack/slacktest"
	"github.com/signoff-bot/signoff/notifiers/sms"
	"github.com/signoff-bot/signoff/notifiers/sms/smstest"
	"github.com/signoff-bot/signoff/notifiers/teams"
	"github.com/signoff-bot/signoff/notifiers/teams/teamstest"
	"github.com/signoff-bot/signoff/notifiers/telegram"
	"github.com/signoff-bot/signoff/notifiers/telegram/telegramtest"
	"github.com/signoff-bot/signoff/notifiers/whatsapp"
	"github.com/signoff-bot/signoff/notifiers/whatsapp/whatsapptest"
	"github.com/signoff-bot/signoff/storage/storagetest"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // The command line can choose another.
	os.Exit(m.Run())
}

func newEnv(t *testing.T, config approvals.Config, now func() time.Time) notifiers.Env {
	t.Helper()
	directory, err := approvals.NewDirectory(config)
	require.NoError(t, err)
	service := approvals.NewService(approvals.Options{Store: storagetest.OpenBolt(t), Directory: directory, Now: now})
	return notifiers.Env{Service: service, Links: link.NewSigner("https://signoff.example.com", "secret", now, service.KeyPrint),
		Log: slog.New(slog.DiscardHandler)}
}

type platform interface {
	Base() *fake.Platform
	Section() string
}

// A channel is a real notifier and the fake that it talks to.
type channel struct {
	*fake.Platform
	address, section string
	open             func(section string) notifiers.Notifier
}

func join[C notifiers.Config, N notifiers.Notifier](t *testing.T, p platform, address string, newNotifier func(C, notifiers.Env) N) channel {
	t.Helper()
	return channel{Platform: p.Base(), address: address, section: p.Section(), open: func(section string) notifiers.Notifier {
		var config C
		require.NoError(t, yaml.Unmarshal([]byte(strings.ReplaceAll(section, "from: +15550109999", `from: "+15550109999"`)), &config))
		require.NoError(t, config.Validate())
		bo := approvals.Person{ID: "bo", Accounts: map[string]string{"slack": "UBO", "discord": "102"}}
		return newNotifier(config, newEnv(t, approvals.Config{People: []approvals.Person{bo}}, time.Now))
	}}
}

const phone = "+15550100001"

var channels = map[string]func(*testing.T) channel{
	"slack":             func(t *testing.T) channel { return join(t, slacktest.New(t, false), "C1", slack.New) },
	"discord":           func(t *testing.T) channel { return join(t, discordtest.New(t, false), "1", discord.New) },
	"telegram":          func(t *testing.T) channel { return join(t, telegramtest.New(t, false), "-1", telegram.New) },
	"teams":             func(t *testing.T) channel { return join(t, teamstest.New(t), teamstest.Channel, teams.New) },
	"email":             func(t *testing.T) channel { return join(t, emailtest.New(t, "none"), "ana@example.com", email.New) },
	"sms":               func(t *testing.T) channel { return join(t, smstest.New(t), phone, sms.New) },
	"whatsapp template": func(t *testing.T) channel { return join(t, whatsapptest.New(t), phone, whatsapp.New) },
	"whatsapp": func(t *testing.T) channel {
		w := whatsapptest.New(t)
		w.SetWindow(phone, true)
		c := join(t, w, phone, whatsapp.New)
		c.section = strings.Replace(c.section, whatsapptest.Template, `""`, 1)
		return c
	},
}

func onEachChannel(t *testing.T, test func(t *testing.T, name string, c channel)) {
	t.Helper()
	for name, start := range channels {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, name, start(t))
		})
	}
}

func pending(content approvals.Content) *approvals.Approval {
	return &approvals.Approval{
		Intake:  approvals.Intake{ID: "01a29324-d2b1-7570-b17d-d9cf98ab156b", Requester: approvals.Actor{ID: "bot"}},
		Content: content, Status: approvals.StatusPending, Revision: 100, Code: "K7QD2M", Rule: approvals.Rule{Quorum: 1},
	}
}

const page = "https://signoff.example.com/inbox/requests/01a29324-d2b1-7570-b17d-d9cf98ab156b"

func (c channel) message(a *approvals.Approval) notifiers.Message {
	return notifiers.Message{To: approvals.Recipient{Address: c.address}, Card: notifiers.NewCard(a, page), Key: c.NewID()}
}

func (c channel) last() fake.Message {
	all := c.Messages(c.address)
	return all[len(all)-1]
}

var hostile = rapid.Custom(func(t *rapid.T) string {
	piece := rapid.OneOf(rapid.StringN(1, 5, -1), rapid.SampledFrom([]string{
		"<!channel>", "<@U1>", "<@123>", "@everyone", "@ana", " /approve", "*bold*", "_it_", "~x~", "`", "```", "||",
		"[a](https://evil.example)", "<https://evil.example|b>",
		"\x1b[31m", "\x1b[2K", ":smile:", "\n1. ", "\n-# ", "|", "<t:1>", "<!date^1^{time}|x>", "\n@@ -1 +1 @@\n", "\n# a.b will be destroyed\n",
		"<script>", "</code>", "&amp;", "&", "\\", "\n", "\r\nBcc: x@example.com", "\n# ", "\n> ", "     ", "👩‍👩‍👧", "😀", "שלום", "\u202e",
		"\u200b", "\x00", "word ",
	}))
	text := strings.Join(rapid.SliceOfN(piece, 1, 6).Draw(t, "pieces"), "")
	return "A" + strings.Repeat(text, rapid.SampledFrom([]int{1, 1, 1, 1, 1, 1, 30, 600}).Draw(t, "repeats")) + "Z"
})

func quoted(text string) []byte { return fake.JSON(map[string]string{"field": text}) }

func arbitrary(t *rapid.T) *approvals.Approval {
	short := func(name string) string { return notifiers.Clip(hostile.Draw(t, name), 255, notifiers.Length) }
	a := pending(approvals.Content{Title: short("title"), Description: hostile.Draw(t, "description")})
	if rapid.Bool().Draw(t, "has everything") {
		a.Type, a.Risk, a.Label, a.Risks = short("type"), short("risk"), short("label"), []string{hostile.Draw(t, "risks")}
		a.Payload, a.Evidence = quoted(hostile.Draw(t, "payload")), quoted(hostile.Draw(t, "evidence"))
		if name := rapid.SampledFrom([]string{"", "command", "diff", "content"}).Draw(t, "code"); name != "" {
			a.Payload = fake.JSON(map[string]string{"file_path": short("path"), name: hostile.Draw(t, name)})
		}
		a.Links = []approvals.Link{{Label: short("link"), URL: "https://example.com"}}
		for i := range rapid.SampledFrom([]int{1, 25}).Draw(t, "options") {
			a.Options = append(a.Options, approvals.Option{ID: fmt.Sprint(i), Label: a.Type})
		}
	}
	return a
}

// loosely evens out what WhatsApp cannot carry: a backtick, and in a template,
// line breaks and runs of spaces.
func loosely(text string) string {
	return strings.Join(strings.Fields(strings.NewReplacer("`", `\u0060`, "|", "").Replace(text)), "")
}

// evenSpaces undoes the spaces with which Teams is made to keep indentation. A
// reader cannot tell them from the requester's own.
var evenSpaces = strings.NewReplacer("\u00a0", " ", "\u2003", "\t").Replace

func TestAnyTextFitsStaysTextAndMarksItsCuts(t *testing.T) {
	onEachChannel(t, func(t *testing.T, name string, c channel) {
		notifier := c.open(c.section)
		check := func(rt *rapid.T, texts ...string) {
			seen := c.last()
			require.Empty(rt, seen.Pings)
			require.NotContains(rt, seen.Text, "\u202e")
			require.NotContains(rt, seen.Key, "<script>")
			if strings.HasPrefix(name, "whatsapp") {
				seen.Text = loosely(seen.Text)
			}
			for _, text := range texts {
				if name == "teams" {
					seen.Text = evenSpaces(seen.Text)
					text = evenSpaces(text)
				}
				if strings.HasPrefix(name, "whatsapp") {
					text = loosely(text)
				}
				if !strings.Contains(seen.Text, text) {
					require.Regexp(rt, `\d+ ?(more )?characters ?(are)? ?hidden`, seen.Text, "%q is neither shown nor said to be cut", text)
				}
			}
		}
		rapid.Check(t, func(rt *rapid.T) {
			a := arbitrary(rt)
			m := c.message(a)
			id, err := notifier.Post(t.Context(), m)
			require.NoError(rt, err)
			title := mask.Line(mask.Colourless(mask.Text(a.Title)))
			check(rt, title, mask.Visible(mask.Colourless(mask.Text(a.Description))))
			for _, section := range notifiers.Body(&a.Masked().Content) {
				check(rt, section.Text)
			}
			require.Contains(rt, c.last().Text, page)

			note := hostile.Draw(rt, "note")
			a.Status, a.Decision = approvals.StatusRejected, &approvals.Decision{Vote: approvals.Vote{By: approvals.Actor{ID: "ana"}, Note: note}}
			m = c.message(a)
			if editor, ok := notifier.(notifiers.Editor); ok {
				m.Earlier = id
				require.NoError(rt, editor.Edit(t.Context(), m))
				check(rt, title, mask.Visible(mask.Colourless(mask.Text(note))))
				require.Empty(rt, c.last().Buttons)
			} else if name != "whatsapp template" {
				_, err := notifier.Post(t.Context(), m)
				require.NoError(rt, err)
				check(rt, title)
			}
			if replier, ok := notifier.(notifiers.Replier); ok && name != "whatsapp template" {
				m.Earlier, m.Key = id, c.NewID()
				require.NoError(rt, replier.Reply(t.Context(), m, notifiers.News{Headline: "ana commented", Text: mask.Visible(note)}))
				check(rt, mask.Visible(note))
			}
		})
	})
}

func TestFailuresAreTypedAndHoldNoSecret(t *testing.T) {
	onEachChannel(t, func(t *testing.T, name string, c channel) {
		post := func(section string) error {
			_, err := c.open(section).Post(t.Context(), c.message(pending(approvals.Content{Title: "t"})))
			require.Error(t, err)
			assert.NotContains(t, fmt.Sprintf("%v %+v", err, err), "-of-the-")
			return err
		}
		assert.True(t, approvals.IsPermanent(post(strings.ReplaceAll(c.section, "-of-the-", "-of-the-wrong-"))), "wrong credentials")
		if name == "email" {
			return
		}
		_, port, _ := net.SplitHostPort(storagetest.FreeAddr(t))
		assert.False(t, approvals.IsPermanent(post(strings.Replace(c.section, c.URL, "http://127.0.0.1:"+port, 1))), "nothing listens")
		for _, fault := range []fake.Fault{{Status: http.StatusBadGateway}, {Status: http.StatusInternalServerError}, {Drop: true}} {
			calls := 0
			c.Fail(func(string, string) fake.Fault {
				calls++
				return fault
			})
			err := post(c.section)
			c.Fail(nil)
			assert.False(t, approvals.IsPermanent(err), err)
			assert.Equal(t, 1, calls, "the library must not resend by itself")
		}
		c.Fail(func(string, string) fake.Fault {
			return fake.Fault{Status: http.StatusTooManyRequests, RetryAfter: time.Hour}
		})
		delay, _ := approvals.RetryDelay(post(c.section))
		assert.Equal(t, time.Hour, delay)
	})
}

func TestEachChannelChecksItsCredentials(t *testing.T) {
	onEachChannel(t, func(t *testing.T, _ string, c channel) {
		_, err := c.open(c.section).(notifiers.Checker).Check(t.Context())
		require.NoError(t, err)
		_, err = c.open(strings.ReplaceAll(c.section, "-of-the-", "-wrong-")).(notifiers.Checker).Check(t.Context())
		require.Regexp(t, "token|password", err)
		assert.Empty(t, c.Messages(""))
	})
}

func TestMailOverEachKindOfTLS(t *testing.T) {
	for _, security := range []string{"starttls", "tls"} {
		c := join(t, emailtest.New(t, security), "ana@example.com", email.New)
		m := c.message(pending(approvals.Content{Title: "Überweisung"}))
		_, err := c.open(c.section).Post(t.Context(), m)
		require.NoError(t, err)
		assert.Contains(t, c.last().Text, "Approval needed: Überweisung")
		untrusting, _, _ := strings.Cut(c.section, ", ca_file")
		_, err = c.open(untrusting+"}").Post(t.Context(), m)
		require.ErrorContains(t, err, "certificate")
	}
	plain := join(t, emailtest.New(t, "none"), "ana@example.com", email.New)
	_, err := plain.open(strings.Replace(plain.section, "tls: none", "tls: starttls", 1)).Post(t.Context(),
		plain.message(pending(approvals.Content{Title: "t"})))
	require.ErrorContains(t, err, "STARTTLS", "it must not fall back to plain text")
}

func TestACallEndsWithItsContext(t *testing.T) {
	onEachChannel(t, func(t *testing.T, name string, c channel) {
		ctx, cancel := context.WithCancel(t.Context())
		if name == "email" {
			cancel()
		}
		defer cancel()
		c.Fail(func(string, string) fake.Fault {
			cancel()
			return fake.Fault{Hold: func() { <-t.Context().Done() }}
		})
		_, err := c.open(c.section).Post(ctx, c.message(pending(approvals.Content{Title: "t"})))
		require.ErrorContains(t, err, "cancel")
	})
}

func TestDiscordsWaitForAnEmptyBucketEndsWithItsContext(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("X-RateLimit-Remaining", "0")
		w.Header().Set("X-RateLimit-Reset-After", "3600")
	}))
	defer server.Close()
	notifier := discord.New(discord.Config{APIURL: server.URL}, notifiers.Env{})
	_, err := notifier.Check(t.Context())
	require.NoError(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	_, err = notifier.Check(ctx)
	require.ErrorContains(t, err, "no answer in time")
}
