package mask

import (
	"slices"
	"strings"
)

// weight is how strongly a name says that its value is a secret.
type weight int

const (
	unrelated weight = iota
	// hinted names, such as key, hold a secret if the value looks random.
	hinted
	// likely names, such as auth and stripe_key, hold one unless the value is made of words.
	likely
	// sure names, such as password, hold one unless the value is a setting, a reference or code.
	sure
	// marked values are secret because the operator or the document says so.
	marked
)

// A name is what the judge knows of the name that a value goes by.
type name struct {
	weight weight
	// noun is the word that gave the weight.
	noun string
	// alone says that no other word narrows the noun.
	alone bool
}

var (
	passwordName = name{weight: sure, noun: "password"}
	markedName   = name{weight: marked}
)

const longestName = 120

// nouns are the last words of secrets' names, or the last two joined.
var nouns = func() map[string]weight {
	weights := map[string]weight{}
	for w, list := range map[weight]string{
		sure: `password passwd passphrase passcode pass pwd pw psw pswd psk secret token jwt bearer mnemonic pin cvv cvc otp totp
			apikey privatekey privkey secretkey accesskey signingkey encryptionkey masterkey authkey accountkey sharedkey licensekey
			presharedkey
			requirepass masterauth storepass keypass bindpw rootpw sshpass seedphrase recoveryphrase secretphrase
			browsercode loginurl dockerconfigjson securitycode recoverycode cardnumber
			securityanswer secretanswer mfacode otpcode totpcode facode verificationcode pincode`,
		likely: `key auth authorization credential credentials creds cookie cookies secrets passwords tokens apikeys pat pepper salt plaintext
			connectionstring authcode authheader accesscode recoverycodes backupcodes phpsessid jsessionid`,
		hinted: `session sessionid sid hmac seed keys license login encrypt community`,
	} {
		for noun := range setOf(list) {
			weights[noun] = w
		}
	}
	return weights
}()

var (
	// gluedNouns count at the end of a longer word, as in PGPASSWORD.
	gluedNouns = []string{"password", "passwd", "passphrase", "secret", "token", "apikey", "secretkey", "accesskey", "storepass", "keypass"}
	// passwordNouns name what people make up, which may be any word.
	passwordNouns = setOf(`password passwd passphrase passcode pass pwd pw psw pswd psk requirepass masterauth storepass keypass
		bindpw rootpw sshpass mnemonic seedphrase recoveryphrase secretphrase`)
	// afterwords follow a noun and leave its meaning, as in SECRET_KEY_BASE.
	afterwords = setOf(`value string str text plain plaintext base b data raw hex pem encoded hash confirm confirmation new old
		prod production staging dev test live primary secondary v wo`)
	// attributes name something about a secret, and not the secret, as in token_url.
	attributes = setOf(`id ids uid uuid name names ref refs arn url uri endpoint path file dir type kind version length len size count
		limit ttl expiry expires expiration at in policy env var header field prefix suffix format algorithm alg method mode provider
		source address addr contract symbol amount balance fingerprint thumbprint digest checksum sha etag hint label description
		user username login email account host server port region scope scopes role owner issuer audience namespace project
		stdin prompt command cmd helper store status state tx mint pub public tenant client subscription revision database db`)
	// switches start the name of a setting about a secret, as in require_auth and --no-password.
	switches = setOf(`no require requires use uses enable enabled disable has is skip allow ask prompt show hide with without
		rotate reset update force max min num total check generate create delete remove revoke print include needs automount`)
	// faults start the name of a code or a message about a secret, as in ERR_BAD_PASSWORD.
	faults = setOf(`err error errors errno invalid bad wrong incorrect missing expired forgot`)
	// guarded start the name of a group of secrets, and groups end it, as in secureJsonData.
	guarded = setOf(`secure sensitive protected`)
	groups  = setOf(`json data vars variables env environment settings config fields parameters params properties`)
	// plainKeys come before "key" in the name of something that opens nothing.
	plainKeys = setOf(`public pub publishable foreign partition sort range hash cache idempotency idempotence object bucket
		issue row unique lookup group dedup dedupe deduplication map index tag label translation message shard recv
		lock state config metric flag feature file queue topology toleration host gpg kms site parameter
		ticket job task source destination dest target record item entity correlation parent field hot short restore`)
	// eitherKeys come before "key" in the names of both secrets and plain things.
	eitherKeys = setOf(`primary routing storage project redis search join`)
	// secretKeys come before "key" in the name of a credential, whatever its value looks like.
	secretKeys = setOf(`app application admin service client consumer server jwt hmac aes crypto cipher webhook write
		stripe sendgrid mailgun mailchimp postmark twilio openai anthropic gemini datadog algolia supabase firebase pusher maps`)
	// otherPasses end in "pass" and are no passwords.
	otherPasses = setOf(`bypass compass surpass overpass underpass trespass encompass multipass lowpass highpass askpass subpass getpass`)
	// plainTokens come before "token" in the name of a cursor or of an asset.
	plainTokens = setOf(`next page pagination continuation cursor sync idempotency resume cancellation from to in out base quote
		sell buy reward payment native design stop eos bos pad start end input output change lock`)
	// plainSecrets come before "secret" in the name of a reference to one.
	plainSecrets = setOf(`existing from pull tls external password credentials cert`)
	// plainPasses come before "pass" or "pin" where it has another meaning.
	plainPasses = setOf(`proxy fastcgi uwsgi grpc first second boarding season day render tests test must gpio led version map by`)
)

// weigh goes by how a name ends, which says what its value is: api_token is a
// token, while max_tokens and token_url are not.
func (p *policy) weigh(written string) name {
	if len(written) > longestName || p.spares(written) {
		return name{}
	}
	words := wordsOf(written)
	for i := 0; len(p.always) > 0 && i < len(words); i++ {
		if p.always[strings.Join(words[i:], "")] {
			return markedName
		}
	}
	if len(words) > 1 && guarded[words[0]] && groups[words[len(words)-1]] {
		return name{weight: hinted, noun: "secrets"}
	}
	return weighWords(words)
}

func weighWords(words []string) name {
	for len(words) > 1 && (afterwords[words[len(words)-1]] || isDigit(words[len(words)-1][0])) {
		words = words[:len(words)-1]
	}
	if len(words) == 0 {
		return name{}
	}
	n := weighEnding(words)
	switch {
	case n.weight > likely && !n.alone && (switches[words[0]] || faults[words[0]]):
		n.weight = likely
	case n.weight == unrelated && !attributes[words[len(words)-1]] && nouns[words[len(words)-1]] == unrelated:
		// As in API_KEY_STRIPE.
		for end := len(words) - 1; end > 0; end-- {
			if weighEnding(words[:end]).weight == sure {
				return name{weight: hinted}
			}
		}
	}
	return n
}

// spares reports whether the operator says that a name is no reason to mask.
func (p *policy) spares(written string) bool {
	return len(p.never) > 0 && (p.never[folded(written)] || p.never[folded(lastPart(written))])
}

// folded returns a name without its case and punctuation.
func folded(name string) string { return strings.Join(wordsOf(name), "") }

// lastPart returns what follows the last dot of a name such as spec.token.
func lastPart(name string) string { return name[strings.LastIndexByte(name, '.')+1:] }

func weighEnding(words []string) name {
	noun := words[len(words)-1]
	before := ""
	if len(words) > 1 {
		before = words[len(words)-2]
		w := nouns[before+noun]
		if w != unrelated {
			return name{weight: w, noun: before + noun}
		}
	}
	n := name{weight: nouns[noun], noun: noun, alone: before == ""}
	if n.weight != unrelated {
		return n.narrowedBy(before, len(words))
	}
	glued := weighGlued(noun)
	if glued.weight != unrelated {
		return glued
	}
	return n
}

// weighGlued weighs a word that is no noun but may end in one, as PGPASSWORD does.
func weighGlued(word string) name {
	i := slices.IndexFunc(gluedNouns, func(glued string) bool { return strings.HasSuffix(word, glued) })
	switch {
	case leading(word, "nopass", "notoken") != "":
		return name{}
	case i >= 0:
		return name{weight: sure, noun: gluedNouns[i]}
	case strings.HasSuffix(word, "pass") && !otherPasses[word], strings.HasSuffix(word, "pwd"):
		return passwordName
	case strings.HasSuffix(word, "key") && !plainKeys[strings.TrimSuffix(word, "key")]:
		return name{weight: hinted}
	}
	return name{}
}

// narrowedBy weighs a noun with the word before it, in a name of wordCount words.
func (n name) narrowedBy(before string, wordCount int) name {
	noun := n.noun
	switch {
	case (noun == "key" || noun == "keys") && (plainKeys[before] || before == "3"), noun == "token" && plainTokens[before]:
		return name{}
	case noun == "key" && secretKeys[before]:
		n.weight = sure
	case noun == "key" && (n.alone || eitherKeys[before]), (noun == "pass" || noun == "pin") && plainPasses[before]:
		n.weight = hinted
	case noun == "secret" && plainSecrets[before], noun == "token" && before == "client" && wordCount == 2:
		n.weight = hinted
	}
	return n
}

// atMost caps a name's weight where the context is weak. The operator's word stands.
func (n name) atMost(w weight) name {
	if n.weight != marked {
		n.weight = min(n.weight, w)
	}
	return n
}

func (n name) isPassword() bool { return passwordNouns[n.noun] }

// isAttribute reports whether a name says something about a credential, such as whose it is.
func isAttribute(written string) bool {
	words := wordsOf(written)
	return len(words) > 0 && attributes[words[len(words)-1]]
}
