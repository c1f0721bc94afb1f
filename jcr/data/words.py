"""What field sheets call things, in several languages. A word is a hint, which the data must bear out."""

import re
import unicodedata
from functools import cached_property


def plain(text: str) -> str:
    """Lower-case words without accents or punctuation: 'n anilha 2' for 'Nº_Anilha2'."""
    text = text[:200]
    if not text.isascii():
        text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", re.sub("[ºª]", " ", text)))
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", text)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", apart.casefold()))


class Words:
    """A set of words, in which * stands for any letters and _ for a space that may be missing."""

    def __init__(self, *lines: str) -> None:
        self.lines = lines

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        words = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", " ".join(self.lines))).split()
        return re.compile(r"\b(?:{})\b".format("|".join(words).replace("*", r"\w*").replace("_", " ?")))

    def within(self, text: str) -> bool:
        """Whether any word of a text is one of these."""
        return self._pattern.search(plain(text)) is not None

    def __contains__(self, text: str) -> bool:
        """Whether the whole text is one of these."""
        return self._pattern.fullmatch(plain(text)) is not None

    def __or__(self, other: "Words") -> "Words":
        return Words(*self.lines, *other.lines)


# The names of columns.
TAG = Words(
    "tag* *tag ring ring_n* ring_id ring_code band band_n* band_id band_code pit rfid transponder *chip",
    "individ* indiv ind animal animal_id specimen mark marca marcacao marcaje marque marquage markierung",
    "anilha anel brinco anill* arete etiquet* bague anello tier tier_n* tier_id kennung merk* rengas*",
    "obraczk* особь метк* кольц* 个体* 個体*",
)
CODE = Words("id *_id code codigo codice no nr n num number numero nummer name nome nombre nom номер")
HISTORY = Words("hist* ch eh encounter* *geschichte *historie")
DATE = Words("date *date data fecha *datum dato paiva* pvm timestamp date_time дата 日期 日付")
DAY = Words("day dy dd dia jour tag giorno dag dzien день 日")
MONTH = Words("month mo mon mm mes mois monat mese maand manad maned miesiac месяц 月")
YEAR = Words("year yr yy yyyy ano anio annee an jahr anno jaar ar aar år vuosi rok год 年")
OCCASION = Words(
    "occasion* occ ocasi* session* sessao sesion sample sampling survey visit* visite trip event* period*",
    "night noite noche nuit nacht day dia jour week semana semaine woche round campanha campana campagne",
    "coleta amostra* muestreo muestra passage *termin *durchgang begehung sortie sitzung bezoek",
)
NIGHT = Words("night noite noche nuit nacht visit* sample")
PASS = Words("pass passes passe passada passagem passage pasada *durchgang removal run sweep depletion")
CAUGHT = Words(
    "caught catch* captur* cattur* total c ct n nt fang fange *gefangen gevangen vangst prise* removed",
    "removid* retirad* extraid*",
)
RECAPTURED = Words("recap* ricattur* wieder* repris* terug* hervang* m_2")
RELEASED = Words("releas* returned retmarks solt* liberad* liberat* relach* freigel* rilasc*")
MARKED = Words("mt n_1 marked* marks at_large marcad* marques marquees markiert* marcati gemerkt")
COUNT = Words(
    "count* n nb num number freq* frecuencia total animals individu* qty quantity quantidade qtd* cantidad",
    "contagem conteo numero nombre effectif* anzahl haufigkeit aantal antal* liczba количество",
)
DETECTED = Words(
    "detect* detet* seen sighted resighted observed caught captured presen* found visto vu gesehen",
    "capturad* gefangen nachweis",
)
FATE = Words("fate disposition outcome destino sort devenir schicksal verbleib esito lot")
SPECIES = Words(
    "species* spp sp taxon scientific* especie* espece* art artname specie soort laji gatunek вид"
)
PLACE = Words(
    "site* plot* grid* area lake pond stream river reach section local* sitio lugar parcel* lago lagoa rio",
    "lac standort flache gebiet ort",
)
MEASURE = Words(
    "mass* weight wt wgt length len size svl tl fl sl wing* tarsus width height depth temp* rain* effort",
    "mm cm g kg peso masa comprimento longitud* largo talla tamanho tamano poids longueur taille *gewicht",
    "*lange *grosse lunghezza lengte lat latitud* lon long x y esforco esfuerzo aufwand",
)
CLASS = Words(
    "sex sexo sexe sesso gender geschlecht geslacht kon age idade edad alter eta leeftijd stage class",
    "estagio estadio stade stadium group grupo groupe gruppe treatment cohort repro* colo* cor couleur farbe",
)
HANDLING = Words(
    "observ* beobachter* osservator* waarnemer recorder bander ringer handler crew initials coletor",
    "note* nota* comment* coment* remar* *bemerkung* notiz* opmerking* obs time hora heure uhrzeit",
    "trap* station stake net armadilha trampa piege falle weather",
)
ORDINARY = MEASURE | CLASS | HANDLING
FAMILIAR = ORDINARY | SPECIES | PLACE

# The values in them.
YES = Words("sim si oui ja tak да verdadeiro verdadero vrai wahr vero")
NO = Words("nao non nein nee nej nie нет falso faux falsch")
DEAD = Words(
    "dead death* died deceased killed mortalit* euthan* eutan* sacrific* mort morte morto* morta* morts",
    "morreu obito muert* murio decede* tot gestorben verendet dood gestorven dod død kuollut martw* мертв*",
    "погиб* 死*",
)
KEPT = Words(
    "removed collected kept harvested culled voucher* not_released removid* coletad* colectad* retirad*",
    "preleve* entnommen",
)
ALIVE = Words("alive live survived viv* lebend* lebt levend")
NEGATION = Words("no not non nao nicht pas sin sem near* almost absen* ausente missed unseen undetected")
SEX = Words(
    "m f h w male* female* macho femea hembra femelle mann* weib* maschio femmina man vrouw adult* juv*"
)
UNKNOWN = Words("u unk unkn* undet* indet* nd n_d desconhecid* desconocid* inconnu* unbekannt onbekend")
NO_TAG = Words(
    "unk unkn* un_mark* un_tag* un_band* un_ring* unread* unid* no_tag no_mark no_band no_ring no_id no_pit",
    "not_tagged not_marked none missing lost* new escape* illegible desconhecid* desconocid* sem_marca*",
    "sem_anilha sem_tag sin_marca* sin_anill* nao_marcad* no_marcad* nenhum* ningun* novo nuevo inconnu*",
    "non_marque* non_bague* sans_marque sans_bague aucun* unbekannt unmarkiert unberingt ohne* kein* neu",
    "onbekend ongemerkt sconosciut*",
)
